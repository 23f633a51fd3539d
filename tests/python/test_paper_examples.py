# SPDX-License-Identifier: GPL-3.0-or-later
"""Each paper's example, through gr-uhd on a simulated B210, against the same blocks with perfect
synchronisation on the same channel. pytest -s prints the error rates."""

import numpy as np
import pytest
import yaml
from common import ROOT
from example_runner import N_BURSTS
from gnuradio import stbc
from test_examples import PAPER_EXAMPLES, compile_examples, default_device, run_examples

# Low enough for a hundred errors or more.
SNR_DB = {"closed_form": 4, "cumulant": 7, "basis_expansion": 5, "direct": 4, "grassmann": 4}
MARGINS_DB = {"worse": -1, "same": 0}
RADIO = {"transmitter", "usrp_sink", "usrp_source", "synchroniser", "unused"}


def load(name, new_name):
    graph = yaml.safe_load((ROOT / "examples" / f"{name}.grc").read_text())
    graph["options"]["parameters"]["id"] = new_name
    settings = {block["name"]: block["parameters"] for block in graph["blocks"]}
    settings["source"].update(repeat="False", vector=f"data * {N_BURSTS}")
    return graph, settings


def device_arguments(name):
    return dict(part.split("=") for part in default_device(name).split(","))


def on_the_air(name):
    """Slower, further ahead and with more buffer than it is saved, so that the host may stall."""
    graph, settings = load(name, name)
    settings["samp_rate"]["value"] = "250e3"
    settings["transmitter"].update(lead_time="0.7", gap="500")
    settings["synchroniser"]["minoutbuf"] = "1000000"
    arguments = {**device_arguments(name), "product": "B210", "serial": name, "doppler": 0,
                 "snr": SNR_DB[name]}
    assert arguments["type"] == "stbc_sim" and arguments["cfo"] == "20k"
    settings["device"]["value"] = repr(",".join(f"{key}={arguments[key]}" for key in arguments))
    return graph


def perfectly_synchronised(name, margin):
    """The radio gives way to the simulated USRP's channel, as docs/simulation.md has it."""
    graph, settings = load(name, f"{name}_{margin}")
    paths, n_rx = int(device_arguments(name)["paths"]), int(settings["synchroniser"]["n_rx"])
    taps = stbc.Channel(4, 2, powers=np.exp(-2 * np.arange(paths) / paths), seed=1).taps()
    channel = {"n_tx": "2", "n_rx": str(n_rx), "delays": f"list(range({paths}))",
               "taps": f"numpy.array({taps[:, :2, :n_rx].tolist()})"
                       f" * {settings['transmitter']['gain']}",
               "noise_power": str(0.25**2 * 10**(-(SNR_DB[name] + MARGINS_DB[margin]) / 10))}
    graph["blocks"] = [block for block in graph["blocks"] if block["name"] not in RADIO]
    graph["blocks"].append({"name": "channel", "id": "stbc_channel", "parameters": channel,
                            "states": {"state": "enabled"}})
    graph["connections"] = [["channel" if end in RADIO else end for end in connection]
                            for connection in graph["connections"]
                            if not {connection[0], connection[2]} <= RADIO]
    return graph


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("flowgraphs")
    graphs = [on_the_air(name) for name in PAPER_EXAMPLES]
    graphs += [perfectly_synchronised(name, margin)
               for name in PAPER_EXAMPLES for margin in MARGINS_DB]
    names = [graph["options"]["parameters"]["id"] for graph in graphs]
    for name, graph in zip(names, graphs):
        (folder / f"{name}.grc").write_text(yaml.safe_dump(graph))
    return run_examples(compile_examples(tmp_path_factory, folder.iterdir()), *names)


@pytest.mark.parametrize("name", PAPER_EXAMPLES)
def test_the_error_rate_is_within_1_db_of_perfect_synchronisation(results, name):
    air, worse, same = [
        result["errors"] / result["bits"]
        for result in [results[name]] + [results[f"{name}_{margin}"] for margin in MARGINS_DB]]
    print(f"\n{name} at {SNR_DB[name]} dB: {air:.2e}; synchronised {same:.2e}, and {worse:.2e} "
          "with 1 dB more noise")
    assert results[name]["bursts"] == N_BURSTS and results[name]["lost"] == 0
    assert results[name]["errors"] > 50
    assert same / 2 < air < worse
