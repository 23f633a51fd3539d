# SPDX-License-Identifier: GPL-3.0-or-later
"""The encoder block in flowgraphs, and against GNU Radio's DVB-T2 Alamouti encoder."""

import numpy as np
import pmt
import pytest
from common import gaussian
from gnuradio import dtv, stbc
from link_helpers import run_chain


def streams(sinks):
    """[slots, n_tx]"""
    return np.array([sink.data() for sink in sinks]).T


@pytest.mark.parametrize("max_items", [23, 100_000])
@pytest.mark.parametrize("name", stbc.Code.names())
def test_streams_hold_the_dispersion_sums_and_drop_a_partial_block(name, max_items):
    code = stbc.Code(name)
    symbols = gaussian(np.random.default_rng(1), 1202, code.n_symbols)
    sinks = run_chain([symbols.ravel()[:-1]], [stbc.encoder(name)], code.n_tx, max_items=max_items)
    expected = np.tensordot(symbols.real, code.a, 1) + np.tensordot(symbols.imag, code.b, 1)
    np.testing.assert_allclose(streams(sinks), expected[:-1].reshape(-1, code.n_tx), atol=1e-5)


def test_a_custom_code_sets_the_ports():
    rng = np.random.default_rng(2)
    code = stbc.Code(gaussian(rng, 4, 3, 5), gaussian(rng, 4, 3, 5))
    symbols = gaussian(rng, 50, 4)
    sinks = run_chain([symbols.ravel()], [stbc.encoder(code)], 5)
    np.testing.assert_allclose(streams(sinks), code.encode(symbols).reshape(-1, 5), atol=1e-6)


@pytest.mark.parametrize("max_items", [23, 100_000])
@pytest.mark.parametrize("name", ["alamouti", "rate34-4tx", "rate12-3tx"])
def test_a_tag_on_a_block_reaches_its_first_slot_on_every_antenna(name, max_items):
    code = stbc.Code(name)
    tagged = [0, 1, 7, 4099, 4999]
    tags = [(block * code.n_symbols, "block", pmt.from_long(block)) for block in tagged]
    sinks = run_chain([np.ones(5000 * code.n_symbols)], [stbc.encoder(name)], code.n_tx, tags,
                      max_items)
    for sink in sinks:
        found = [(tag.offset, str(tag.key), pmt.to_long(tag.value)) for tag in sink.tags()]
        assert found == [(block * code.n_slots, "block", block) for block in tagged]


def test_alamouti_lte_is_the_miso_code_of_dvb_t2():
    miso = dtv.dvbt2_miso_cc(dtv.CARRIERS_NORMAL, dtv.FFTSIZE_1K, dtv.PILOT_PP1, dtv.GI_1_8, 4,
                             dtv.PAPR_OFF)
    symbols = gaussian(np.random.default_rng(3), miso.output_multiple())
    theirs = streams(run_chain([symbols], [miso], 2))
    ours = streams(run_chain([symbols], [stbc.encoder("alamouti-lte")], 2))
    assert len(theirs) == len(symbols) > 1000
    np.testing.assert_allclose(ours * np.sqrt(2), theirs, atol=1e-5)
