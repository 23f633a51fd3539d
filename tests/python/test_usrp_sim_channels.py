# SPDX-License-Identifier: GPL-3.0-or-later
"""Named channels, correlation and compression on the simulated USRP."""

import numpy as np
import pytest
from common import new_usrp_address
from gnuradio import stbc, uhd
from test_usrp_sim import RATE, Link, burst, noise, open_usrp


@pytest.mark.parametrize("n, arguments, settings", [
    (2, "channel=tdl-d,delay_spread=1500n,correlation=medium",
     dict(model="tdl-d", sample_rate=RATE, delay_spread=1.5e-6, correlation="medium")),
    (3, "paths=1,tx_correlation=0.5-0.2j:0.3j:0.1,rx_correlation=0.9",
     dict(tx_correlation=[[1, 0.5 - 0.2j, 0.3j], [0.5 + 0.2j, 1, 0.1], [-0.3j, 0.1, 1]],
          rx_correlation=[[1, 0.9, 0], [0.9, 1, 0], [0, 0, 1]])),
    (2, "paths=0,back_off=0,smoothness=2",
     dict(taps=[np.eye(2)], saturation=0.25 / np.sqrt(2), smoothness=2)),
])
def test_a_timed_burst_meets_the_library_s_channel_on_its_sample(n, arguments, settings):
    tx = noise(n, 3000)
    link = Link(tx, burst(0, 3000, 1000), f"snr=200,seed=7,{arguments}", seconds=0.1)
    channel = stbc.Channel(n, n, seed=7, level_db=-12, **settings)
    np.testing.assert_allclose(link.rx, channel.apply(np.pad(tx, [(0, 0), (1000, 1000)])),
                               atol=1e-4)


@pytest.mark.parametrize("arguments, message", [
    ("channel=tdl-z", "allowed: epa, eva"),
    ("channel=epa,paths=2", "paths or channel"),
    ("channel=tdl-a,delay_spread=1m", "delay_spread=1m"),
    ("paths=0,correlation=high", "cables do not fade"),
    ("paths=0,doppler=5", "cables do not fade"),
    ("tx_correlation=0.5:0.5", "1, 3 or 6 numbers"),
    ("tx_correlation=0.5+j", "1, 3 or 6 numbers"),
    ("rx_correlation=0.9:-0.9:0.9", "eigenvalue"),
])
def test_a_wrong_channel_is_refused_when_the_device_opens(arguments, message):
    with pytest.raises((RuntimeError, ValueError), match=message):
        open_usrp(uhd.usrp_source, new_usrp_address(arguments), 1)
