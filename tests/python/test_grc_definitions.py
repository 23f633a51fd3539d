# SPDX-License-Identifier: GPL-3.0-or-later
"""Every block has a GRC definition, and whatever its editor lets through can be built."""

import inspect
import re
import runpy
from types import SimpleNamespace

import pytest
import yaml
from common import ROOT
from gnuradio import gr, stbc
from gnuradio.grc.core.platform import Cache, Platform

DEFINITIONS = {path.name.removesuffix(".block.yml"): yaml.safe_load(path.read_text())
               for path in sorted((ROOT / "grc").glob("*.block.yml"))}
CATEGORIES = {"Frames", "Codes", "OFDM", "Estimators", "Non-coherent", "Channel", "Radio"}
ABSURD = "-12345"  # no count, rate, size or power may be this
each_block = pytest.mark.parametrize("key", DEFINITIONS)


@pytest.fixture(scope="module")
def platform(tmp_path_factory):
    cache = str(tmp_path_factory.mktemp("grc") / "cache")  # not the user's, wherever that is
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("gnuradio.grc.core.platform.Cache", lambda _, **more: Cache(cache, **more))
        facts = {"version": gr.version(), "version_parts": gr.version().split(".")[:3],
                 "prefs": gr.prefs(), "install_prefix": gr.prefix()}
        taken = inspect.signature(Platform.Config).parameters  # these differ among versions
        platform = Platform(**{name: facts[name] for name in facts if name in taken})
        stock = [f"{gr.prefix()}/share/gnuradio/grc/blocks/{name}.yml"
                 for name in ("options.block", "variable.block", "stream.domain", "message.domain")]
        platform.build_library([str(ROOT / "grc"), *stock])
    return platform


@pytest.fixture
def edit(platform, key, tmp_path):
    """Places the block in a new flowgraph with the given settings, as the editor would."""
    (tmp_path / "file.csv").write_bytes(b"data")
    files = {p["id"]: str(tmp_path / "file.csv") for p in DEFINITIONS[key].get("parameters", [])
             if p.get("dtype") in ("file_open", "file_save")}
    graph = platform.make_flow_graph()
    graph.options_block.params["id"].set_value("graph")
    rate = graph.new_block("variable")
    rate.params["id"].set_value("samp_rate")
    rate.params["value"].set_value("1e6")

    def place(**settings):
        graph.blocks[:] = [graph.options_block, rate]
        block = graph.new_block(key)
        for name, value in {"id": "block", **files, **settings}.items():
            block.params[name].set_value(value)
        graph.rewrite()
        block.validate()
        return block
    return place


def complaints(block):
    """Why the block is red, other than for its open ports."""
    return [message for element, message in block.iter_error_messages() if not element.is_port]


def build(block):
    """With no widget, which would need Qt."""
    top = SimpleNamespace()
    names = {"self": top, "samp_rate": 1e6}
    exec(block.templates.render("imports"), names)
    make = re.sub(r"self\.top_layout\.addWidget.*", "", block.templates.render("make"))
    exec("self.block = " + make, names)
    for callback in block.get_callbacks():
        exec(callback, names)
    return top.block


def check_ports(block):
    built = build(block)
    for ports, signature in ((block.sinks, built.input_signature()),
                             (block.sources, built.output_signature())):
        streams = [port for port in ports if port.domain == "stream" and not port.hidden]
        assert signature.min_streams() <= len(streams) <= signature.max_streams()
        assert [port.item_size for port in streams] == [
            signature.sizeof_stream_item(index) for index in range(len(streams))]


def test_every_block_has_a_definition():
    made = set(re.findall(r"stbc\.(\w+)\(", str([d["templates"] for d in DEFINITIONS.values()])))
    public = {name for name, value in vars(stbc).items()
              if isinstance(value, type) and not name.startswith("_")
              and issubclass(value, (gr.gr_python.basic_block, gr.gateway.gateway_block))}
    assert len(public) > 10 and public <= made


@each_block
def test_it_is_filed_and_documented(key):
    definition = DEFINITIONS[key]
    assert definition["id"] == key and definition["label"].startswith("STBC ")
    assert definition["category"] in {f"[STBC]/{name}" for name in CATEGORIES}
    assert len(definition["documentation"]) > 80
    assert definition["label"] in (ROOT / "docs" / "blocks.md").read_text()


@each_block
def test_its_lists_are_the_library_s(key):
    updated = runpy.run_path(str(ROOT / "scripts" / "update_grc.py"))["updated"]
    text = (ROOT / "grc" / f"{key}.block.yml").read_text()
    assert text == updated(text), "run scripts/update_grc.py"


@each_block
def test_the_defaults_build(edit):
    assert complaints(edit()) == []
    check_ports(edit())


@each_block
def test_each_choice_is_red_or_builds_with_the_ports_shown(edit):
    for name, parameter in edit().params.items():
        for option in parameter.options:
            block = edit(**{name: option})
            if not complaints(block):
                check_ports(block)


@each_block
def test_absurd_numbers_turn_red(key, edit):
    shown = edit().params
    numbers = [p["id"] for p in DEFINITIONS[key].get("parameters", [])
               if p.get("dtype") in ("int", "real", "float") and shown[p["id"]].hide != "all"]
    assert [name for name in numbers if not complaints(edit(**{name: ABSURD}))] == []


@pytest.mark.parametrize("key", ["stbc_frame_rx"])
@pytest.mark.parametrize("code, receiver, suits", [
    ("rate34-2tx", "bem:published", True), ("alamouti", "cumulant", True),
    ("grassmann-2tx-4x16", "glrt:1:2", True), ("alamouti", "closed-form", False)])
def test_the_receiver_is_red_unless_it_suits_the_code(edit, code, receiver, suits):
    assert (complaints(edit(code=code, receiver=receiver)) == []) == suits


@pytest.mark.parametrize("key", ["stbc_channel"])
def test_the_channel_takes_hertz_and_snr_only_when_asked(edit):
    frequencies = dict.fromkeys(["doppler", "carrier_offset", "phase_noise", "tone_frequency"],
                                "0.004 + 0.004")
    plain = build(edit(noise_power="0.5", **frequencies)).impairments()
    assert [plain[name] for name in [*frequencies, "noise_power"]] == [0.008] * 4 + [0.5]
    block = edit(units="hertz", sample_rate="1 + 1", snr_db="3 + 4", model="tdl-c", **frequencies)
    physical = build(block).impairments()
    assert [physical[name] for name in frequencies] == [0.004] * 4
    assert physical["noise_power"] == pytest.approx(stbc.frame_tx("alamouti").noise_power(7))
