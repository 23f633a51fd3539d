# SPDX-License-Identifier: GPL-3.0-or-later
"""Named experiments, each written as the flags that a user could type.

Where a paper's text leaves a setting open, the preset makes its own choice: the lists of blocks and
carriers for basis expansion, independent Gaussian taps for the direct decoder, and pairs of
Hadamard rows as the codebook of Grassmann Figures 3 to 5. The basis-expansion paper's Figure 11
only pictures a channel, and its Figure 13 needs a differential form of quasi-4tx for one curve.
"""

import dataclasses
import functools
from typing import Any, Callable

import numpy as np

from ... import stbc_python as stbc


@dataclasses.dataclass(frozen=True)
class Preset:
    title: str
    flags: str
    # Each part is a sweep of its own, with a label and further flags.
    parts: dict[str, str] = dataclasses.field(default_factory=lambda: {"": ""})


def hadamard_codebook() -> Any:
    """Pairs of rows of Sylvester's matrix of order 8."""
    rows = functools.reduce(np.kron, [np.array([[1, 1], [1, -1]])] * 3)
    return stbc.Codebook(rows.reshape(4, 2, 8).transpose(0, 2, 1))


# The Grassmann paper's codebooks, which --code takes in this command alone.
CODEBOOKS: dict[str, Callable[[], Any]] = {
    "hadamard-8x4": hadamard_codebook,
    "exponential-16": lambda: stbc.Codebook.exponential(16),
    "exponential-256": lambda: stbc.Codebook.exponential(256),
    "exponential-16-optimized": lambda: stbc.Codebook.exponential(16, optimized=True),
    "exponential-256-optimized": lambda: stbc.Codebook.exponential(256, optimized=True),
}

FIRST_FAULTS = {
    "carrier offset": "--carrier-spread 4",
    "clock offset": "--clock-spread 40",
    "DC": "--dc 0",
    "phase noise": "--phase-noise 10",
    "delay and skew": "--delays 0,2.5,5.2,9 --tx-skew 0,2 --rx-skew 0,3",
}

SECOND_ORDER = "--receivers true bem bem:published closed-form closed-form:published"
QPSK_LDPC = "--fec ldpc-1/2 --receivers true semiblind blind"
TWO_STREAMS = "--code multiplex-2tx --fec ldpc-3/4"

LINK = {
    "link-loss": Preset(
        "The link: 500 bytes, QPSK, rate 1/2, 4 Rayleigh taps",
        "--system link --draws 2000 --errors 200",
        {"alamouti, 2 rx": "--snr 1:4",
         "alamouti, 1 rx": "--rx 1 --snr 5:10",
         "rate34-4tx, 2 rx": "--code rate34-4tx --snr=-1:2"}),
    "link-ldpc": Preset(
        "The link with LDPC: 500 bytes, 4 Rayleigh taps",
        "--system link --receivers true semiblind --draws 2000 --errors 300",
        {"alamouti, 2 rx, QPSK 1/2": f"{QPSK_LDPC} --snr=-0.5:0.5:0.5",
         "alamouti, 1 rx, QPSK 1/2": f"{QPSK_LDPC} --rx 1 --snr 3.5:5:0.5",
         "rate34-4tx, 2 rx, QPSK 1/2": f"{QPSK_LDPC} --code rate34-4tx --snr=-2.5:-1:0.5",
         "alamouti, 2 rx, QPSK 1/3": "--fec ldpc-1/3 --snr=-3:-1.5:0.5",
         "alamouti, 2 rx, 64QAM 3/4": "--modulation 64qam --fec ldpc-3/4 --snr 14:15:0.5",
         "alamouti, 2 rx, 256QAM 3/4": "--modulation 256qam --fec ldpc-3/4 --snr 19:20:0.5",
         "multiplex-2tx, 2 rx, 16QAM 3/4": f"{TWO_STREAMS} --modulation 16qam --snr 16:17:0.5",
         "multiplex-2tx, 2 rx, 64QAM 3/4": f"{TWO_STREAMS} --modulation 64qam --snr 22:23.5:0.5"}),
    "link-papers": Preset(
        "The papers' estimators on the link: 500 bytes, QPSK, rate 1/2, 4 Rayleigh taps, 2 rx",
        "--system link --draws 2000 --errors 200",
        {"alamouti": "--receivers true cumulant cumulant:joint cumulant:published --snr 1:10",
         "rate34-2tx": f"--code rate34-2tx {SECOND_ORDER} --snr=-1:5",
         "rate34-4tx": f"--code rate34-4tx {SECOND_ORDER} --snr=-1:4"}),
    "link-faults": Preset(
        "The link at 18 dB under the faults of real radios: Alamouti, 2 rx, 500 bytes",
        "--system link --receivers trained semiblind blind --snr 18 --draws 500",
        {**FIRST_FAULTS,
         "those five": " ".join(FIRST_FAULTS.values()),
         "longest frame": "--clock-offset 40 --packet-size 4095 --modulation bpsk --draws 100",
         "tone": "--tone=-15",
         "level": "--level-spread 30",
         "IQ imbalance": "--iq-gain 0.5 --iq-phase 3",
         "dead rx": "--rx-gains 1,0",
         "loud, noisy rx": "--rx-gains 1,10 --rx-noise 1,3000",
         "dead tx": "--tx-gains 1,0"}),
    "link-interference": Preset(
        "The link at 25 dB among interferers: Alamouti, 500 bytes, QPSK, rate 1/2",
        "--system link --receivers trained semiblind blind --snr 25 --draws 500",
        {"1 rx, neighbour": "--rx 1 --interferers neighbour:20",
         "1 rx, tone": "--rx 1 --interferers tone:20:span=52:dwell=1000000000",
         "1 rx, hopper": "--rx 1 --interferers hopper:20",
         "2 rx, wideband": "--interferers wideband:20",
         "2 rx, wideband in bursts": "--interferers wideband:10:dwell=3000:duty=0.5",
         "2 rx, hopper": "--interferers hopper:20",
         "4 rx, three wideband": "--rx 4 --interferers wideband:10,wideband:10,wideband:10"}),
    "link-walk": Preset(
        "The link at a walk: 1,500 bytes, Doppler 1e-3 of the OFDM symbol rate",
        "--system link --receivers true semiblind blind --packet-size 1500 --snr 1:5 "
        "--vary doppler=0,12.5"),
    "link-64qam": Preset(
        "The link's floor: 64QAM, rate 3/4",
        "--system link --modulation 64qam --fec 3/4 --snr 15:40:5 --draws 500"),
}

FLAT = "--system flat --known 0 --measure ser --passes 2"
CLOSED_FORM_RUN = (f"{FLAT} --receivers true closed-form:published closed-form differential "
                   "--vary blocks=10,30,100")
CLOSED_FORM = {
    "closed-form-1": Preset(
        "Closed form, Figure 1: real-3tx, 4 rx, BPSK",
        f"{CLOSED_FORM_RUN} --code real-3tx --rx 4 --snr=-4:7"),
    "closed-form-2": Preset(
        "Closed form, Figure 2: rate34-4tx, 4 rx, QPSK",
        f"{CLOSED_FORM_RUN} --code rate34-4tx --rx 4 --snr=-2:8"),
    "closed-form-2rx": Preset(
        "Closed form: rate34-4tx, 2 rx, QPSK",
        f"{CLOSED_FORM_RUN} --code rate34-4tx --rx 2 --snr 2:12"),
}

BEM_CODES = {"rate34-4tx, 2 rx": "--code rate34-4tx --rx 2",
             "quasi-4tx, 4 rx": "--code quasi-4tx --rx 4"}
ORTHOGONAL, QUASI = BEM_CODES
BEM_RUN = "--known 0 --passes 3 --receivers true bem:published bem"
BY_BLOCKS = "trained:published --system ofdm --subchannels 64"
BY_CARRIERS = "--system ofdm --blocks 1 --vary subchannels=16,64,256"
BY_TIME = "--system time --taps 5 --vary subchannels=32,128,256"
NMSE = "--measure nmse --snr 0:40:5 --draws 200"
BER = "--snr 0:14:2"


def bem_figure(number: int, what: str, code: str, flags: str) -> tuple[str, Preset]:
    return f"bem-{number}", Preset(f"Basis expansion, Figure {number}: {what}; {code}, QPSK",
                                   f"{BEM_RUN} {flags} {BEM_CODES[code]}")


BEM = dict([
    bem_figure(1, "NMSE by blocks", ORTHOGONAL, f"{BY_BLOCKS} --vary blocks=1,2,5,10 {NMSE}"),
    bem_figure(2, "BER by blocks", ORTHOGONAL, f"{BY_BLOCKS} --vary blocks=1,2,5,10 {BER}"),
    bem_figure(3, "BER against blocks", ORTHOGONAL,
               f"{BY_BLOCKS} --against blocks=1,2,3,5,7,10 --snr 4,8"),
    bem_figure(4, "NMSE by carriers", ORTHOGONAL, f"trained:published {BY_CARRIERS} {NMSE}"),
    bem_figure(5, "BER by carriers", ORTHOGONAL, f"trained:published {BY_CARRIERS} {BER}"),
    bem_figure(6, "NMSE by blocks", QUASI, f"{BY_BLOCKS} --vary blocks=1,4,8,16 {NMSE}"),
    bem_figure(7, "BER by blocks", QUASI, f"{BY_BLOCKS} --vary blocks=1,4,8 {BER}"),
    bem_figure(8, "BER against blocks", QUASI,
               f"{BY_BLOCKS} --against blocks=1,2,4,6,8,10 --snr 2,6"),
    bem_figure(9, "NMSE by carriers", QUASI, f"trained:published {BY_CARRIERS} {NMSE}"),
    bem_figure(10, "BER by carriers", QUASI, f"trained:published {BY_CARRIERS} {BER}"),
    bem_figure(12, "a time-varying channel", ORTHOGONAL, f"differential {BY_TIME} {BER}"),
    bem_figure(13, "a time-varying channel", QUASI, f"{BY_TIME} {BER}"),
])

CUMULANT_RUN = "--system flat --rx 1 --modulation bpsk --snr 0:30:5"
ALL_CUMULANTS = "--receivers true cumulant:published cumulant:improved cumulant:joint cumulant"
FOUR_KNOWN = "--system flat --rx 1 --blocks 100 --known 4 --passes 3 --receivers true cumulant"
CUMULANT = {
    "cumulant-1": Preset(
        "Cumulants, Figure 1: phase error; Alamouti, 1 rx, BPSK",
        f"{CUMULANT_RUN} --receivers cumulant:improved cumulant --measure phase "
        "--vary blocks=100,500,1000,3000"),
    "cumulant-2": Preset(
        "Cumulants, Figure 2: Alamouti, 1 rx, BPSK",
        f"{CUMULANT_RUN} --receivers true cumulant:improved cumulant --draws 10k "
        "--vary blocks=100,500,1000,3000"),
    "cumulant-3": Preset(
        "Cumulants, Figure 3: rate12-3tx, 1 rx, QPSK, 3,000 blocks",
        f"{CUMULANT_RUN} --receivers true cumulant:published cumulant --code rate12-3tx "
        "--modulation qpsk --blocks 3000 --snr 0:20:4 --draws 1000"),
    "cumulant-4": Preset(
        "Cumulants, Figure 4: Alamouti, 1 rx, BPSK, at 100 km/h on 5.5 GHz and 20 MS/s",
        f"{CUMULANT_RUN} --receivers true cumulant:improved cumulant --rate 20M --doppler 509 "
        "--draws 3000 --vary blocks=100,250,500,1000,3000"),
    "cumulant-forms": Preset(
        "Cumulants, each form: Alamouti, 1 rx, BPSK, 500 blocks",
        f"{CUMULANT_RUN} {ALL_CUMULANTS} --blocks 500 --draws 20k"),
    "cumulant-equal-gains": Preset(
        "Cumulants with equal gains, as in line of sight: Alamouti, 1 rx, QPSK, 100 blocks",
        f"{FOUR_KNOWN} {ALL_CUMULANTS} --rician-k 1e9 --snr 4:12:2"),
    "cumulant-refined": Preset(
        "Refined cumulants near a BER of 1e-3: Alamouti, 1 rx, 100 blocks",
        f"{FOUR_KNOWN} --errors 3000 --draws 100k",
        {"QPSK, equal gains": "--rician-k 1e9 --snr 9.8",
         "QPSK, Rayleigh": "--snr 17.1",
         "16QAM, equal gains": "--rician-k 1e9 --modulation 16qam --snr 16.5"}),
}

BURST = "--system burst --rx 1 --order 1 --snr 0:25:5"
PAPER_AND_BEST = "--receivers direct:published direct:refined"
DIRECT = {
    "direct-2": Preset(
        "Direct decoder, Figure 2: by burst length, with r = 5",
        f"{BURST} {PAPER_AND_BEST} --smoothing 4 --vary burst-length=24,48,72"),
    "direct-3": Preset(
        "Direct decoder, Figure 3: by r, in bursts of 24",
        f"{BURST} {PAPER_AND_BEST} --burst-length 24",
        {"r = 4": "--smoothing 3", "r = 5": "--smoothing 4"}),
    "direct-4": Preset(
        "Direct decoder, Figure 4: against the true channel, in bursts of 24",
        f"{BURST} {PAPER_AND_BEST} --burst-length 24",
        {"r = 4": f"--smoothing 3 {PAPER_AND_BEST} direct:pinv direct:mmse",
         "r = 5": "--smoothing 4"}),
    "direct-forms": Preset(
        "Direct decoder, each form: bursts of 48, 1 rx, 8 Gaussian taps",
        f"{BURST} --snr=-5:20:2.5",
        {"K = 3": "--smoothing 3 --receivers direct:published direct:pinv",
         "K = 2": "--smoothing 2 --receivers direct:stacked direct:refined direct:mmse"}),
}

SECTION_V = "--system ofdm --code hadamard-8x4 --subchannels 128"
FIXED_ORDERS = "glrt:0:1 glrt:1:1 glrt:0:2 glrt:2:2 glrt:4:2"
RULES = "glrt:0:2:one-time glrt:0:2:selective glrt:0:2:combined glrt:0:2"
MILLION = "--draws 1000 --errors 1000"  # of 64 symbols of 16 blocks
GRASSMANN = {
    "grassmann-1": Preset(
        "Grassmann codes, Figure 1: length 4, 2 by 2, flat fading",
        "--system flat --receivers glrt:0:1 --snr 5:30:2.5 --target 1e-4",
        {name: f"--code {name}" for name in [
            "exponential-16", "exponential-16-optimized", "grassmann-2tx-4x16",
            "exponential-256", "exponential-256-optimized", "grassmann-2tx-4x256"]}),
    "grassmann-3": Preset(
        "Grassmann codes, Figure 3: 2 paths",
        f"{SECTION_V} --taps 2 --snr=-2:12:2 --target 1e-4 "
        f"--receivers glrt:0:1 glrt:1:1 {RULES} glrt:auto"),
    "grassmann-4": Preset(
        "Grassmann codes, Figure 4: 8 paths",
        f"{SECTION_V} --taps 8 --snr 0:20:2 --target 1e-4 "
        "--receivers glrt:0:1 glrt:1:1 glrt:2:1 glrt:1:2 glrt:2:2 glrt:auto"),
    "grassmann-5": Preset(
        "Grassmann codes, Figure 5: 16 paths",
        f"{SECTION_V} --taps 16 --snr 0:20:2 --target 1e-3 "
        "--receivers glrt:0:1 glrt:1:1 glrt:2:2 glrt:3:2 glrt:4:2 glrt:auto"),
    "grassmann-table": Preset(
        "Grassmann codes: each order and window, over a million blocks",
        f"{SECTION_V} {MILLION} --receivers {FIXED_ORDERS}",
        {"2 paths": "--taps 2 --snr 4", "8 paths": "--taps 8 --snr 10,30",
         "16 paths": "--taps 16 --snr 10,30"}),
    "grassmann-rules": Preset(
        "Grassmann codes: the four decision rules, on 8 paths",
        f"{SECTION_V} --taps 8 --snr 30 --receivers {RULES}"),
    "grassmann-auto": Preset(
        "Grassmann codes: the automatic order against the fixed ones, over a million blocks",
        f"{SECTION_V} {MILLION} --snr 8 --receivers {FIXED_ORDERS} glrt:auto --vary taps=2,8,16"),
    "doppler": Preset(
        "Frames of 500 bytes at half a bit per carrier, 2 by 2, 4 paths, 1 MS/s",
        "--system link --target 0.1 --draws 200 --errors 25 "
        "--against doppler=2,10,15,20,50,100,200,500,700,1000",
        {"alamouti, BPSK": "--modulation bpsk --receivers trained semiblind --snr=-2:10:2",
         "grassmann-2tx-4x16": "--code grassmann-2tx-4x16 --receivers glrt --snr 1:6"}),
}

DETECTORS = {
    "golden": Preset(
        "Diversity at 4 bits a slot, uncoded: 2 by 2, flat Rayleigh fading, the true channel",
        "--system flat --receivers true --blocks 4 --snr 6:21:3 --draws 2M --errors 300",
        {"golden, ML": "--code golden --detector ml",
         "golden, MMSE": "--code golden",
         "multiplex-2tx, ML": "--code multiplex-2tx --detector ml",
         "alamouti, 16QAM": "--modulation 16qam"}),
}

PRESETS = {**LINK, **DETECTORS, **CLOSED_FORM, **BEM, **CUMULANT, **DIRECT, **GRASSMANN}


def find(name: str) -> Preset:
    if name not in PRESETS:
        raise ValueError(f"--preset is {name!r}; allowed: {', '.join(PRESETS)}")
    return PRESETS[name]


def summaries() -> dict[str, Any]:
    return {name: dataclasses.asdict(preset) for name, preset in PRESETS.items()}


def listing(name: str | None) -> str:
    if name is None:
        width = max(map(len, PRESETS))
        return "\n".join(f"{key:{width}}  {preset.title}" for key, preset in PRESETS.items())
    preset = find(name)
    return "\n".join([preset.title] + [f"stbc ber {preset.flags} {flags}".rstrip()
                                       for flags in preset.parts.values()])
