# SPDX-License-Identifier: GPL-3.0-or-later
"""The --usrp flags, and what can be checked about them before UHD is opened."""

import argparse
import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from .options import number, positive_number

if TYPE_CHECKING:
    from .usrp_radio import Radio

SIMULATED_TYPE = "stbc_sim"
SIMULATED_FREQUENCY = 2.45e9
SIMULATED_FLAGS = ("snr", "doppler", "channel", "delay_spread", "correlation", "tx_correlation",
                   "rx_correlation", "back_off", "smoothness")  # it has arguments of these names
MAX_WARM_UP = 0.1  # seconds
NETWORK_TYPES = {"usrp2", "x300", "n3xx", "e3xx", "x4xx", "mpm", "sim", "octoclock"}
ADDRESS_KEY = re.compile(r"(addr|mgmt_addr|resource)\d*")
EXAMPLES = ("give type=b200 for a B200 or B210 (add serial=... to pick one), addr=192.168.10.2 "
            f"for a networked USRP, or type={SIMULATED_TYPE} for the simulated one")
RADIO_FLAGS = ("freq", "lo_offset", "gain", "tx_gain", "rx_gain", "antenna", "tx_antenna",
               "rx_antenna", "subdev", "clock_source", "time_source", "lead", "warm_up")


@dataclass(frozen=True)
class Gain:
    """In dB, or in per cent of a device's range."""

    value: float
    is_percentage: bool

    def __str__(self) -> str:
        return f"{self.value:g}{'%' if self.is_percentage else ''}"

    def decibels(self, low: float, high: float) -> float:
        return low + (high - low) * self.value / 100 if self.is_percentage else self.value


LEAST_GAIN = Gain(0, is_percentage=True)
MIDDLE_GAIN = Gain(50, is_percentage=True)


def gain(text: str) -> Gain:
    return Gain(number(text.removesuffix("%")), text.endswith("%"))


def warm_up(text: str) -> float:
    if not 0 <= number(text) <= MAX_WARM_UP:
        raise argparse.ArgumentTypeError(f"{text} is out of range; allowed: 0 to {MAX_WARM_UP}")
    return number(text)


def add_arguments(parser: argparse.ArgumentParser, transmit: bool, receive: bool,
                  own_tx_gain: dict[str, Any] | None = None) -> None:
    """own_tx_gain replaces the settings of --tx-gain."""
    group = parser.add_argument_group("USRP")
    group.add_argument("--usrp", metavar="ARGS", help=f"UHD device arguments: {EXAMPLES}")
    group.add_argument("--freq", "--frequency", type=positive_number, metavar="HZ",
                       help="centre frequency, such as 2.45G; a real USRP has no default")
    group.add_argument("--lo-offset", type=number, metavar="HZ",
                       help="tune the oscillator this far away, to move its leakage out of band")
    group.add_argument("--gain", type=gain, metavar="DB",
                       help="gain of every channel, in dB or as a share of the device's range, "
                       "such as 70%% (default: 50%%)")
    group.add_argument("--antenna", metavar="PORT",
                       help="port of every channel, such as TX/RX or RX2 (default: the device's)")
    for prefix, name, wanted in (("tx", "transmit", transmit), ("rx", "receive", receive)):
        if wanted:
            usual = {"type": gain, "metavar": "DB", "help": f"{name} gain, in place of --gain"}
            group.add_argument(f"--{prefix}-gain", **(prefix == "tx" and own_tx_gain or usual))
            group.add_argument(f"--{prefix}-antenna", metavar="PORT",
                               help=f"{name} port, in place of --antenna")
    group.add_argument("--subdev", metavar="SPEC",
                       help="front ends, in the order of the antennas, such as 'A:A A:B'")
    group.add_argument("--clock-source", metavar="NAME",
                       help="frequency reference: internal, external, gpsdo or mimo")
    group.add_argument("--time-source", metavar="NAME",
                       help="pulse per second: internal, external, gpsdo or mimo")
    if transmit:
        group.add_argument("--lead", type=positive_number, metavar="SECONDS",
                           help="how far ahead bursts are scheduled (default 0.1)")
        group.add_argument("--warm-up", type=warm_up, metavar="SECONDS",
                           help="zeros before each burst, while the amplifier comes on "
                           "(default 100u)")


def refuse_flags_without_usrp(args: argparse.Namespace) -> None:
    for name in RADIO_FLAGS:
        if args.usrp is None and getattr(args, name, None) is not None:
            raise ValueError(f"--{name.replace('_', '-')} sets a radio, so it needs --usrp ARGS")


def parse_device(text: str) -> dict[str, str]:
    """Splits device arguments, and refuses those with which UHD would search the network."""
    device = {}
    for pair in filter(str.strip, text.split(",")):
        key, _, value = (part.strip() for part in pair.partition("="))
        if not key or "=" in value:
            raise ValueError(f"--usrp has {pair!r}; allowed: key=value pairs, joined by commas")
        device[key] = value
    if not names_one_device(device):
        raise ValueError(f"--usrp {text!r} would make UHD search the whole network; {EXAMPLES}")
    return device


def names_one_device(device: dict[str, str]) -> bool:
    addresses = [value for key, value in device.items() if ADDRESS_KEY.fullmatch(key)]
    if addresses:
        return all(address and not address.endswith(".255") for address in addresses)
    kind = device.get("type", "")
    return bool(kind) and kind not in NETWORK_TYPES


def choose_frequency(args: argparse.Namespace, simulated: bool, n_tx: int, n_rx: int) -> float:
    """`stbc tx` asks even on the simulated device, so that what works there works on the air."""
    if args.freq is not None:
        return float(args.freq)
    if simulated and n_rx:
        return SIMULATED_FREQUENCY
    if n_tx:
        raise ValueError("transmitting needs an explicit frequency: give --freq, such as "
                         "--freq 2.45G, in a band that you may use")
    raise ValueError("receiving needs the transmitter's frequency: give --freq, such as 2.45G")


def add_simulated_channel(device: dict[str, str], args: argparse.Namespace) -> None:
    """Hands the simulated device those channel flags that it has too."""
    for name in ("seed", *SIMULATED_FLAGS):
        value = getattr(args, name, None)
        if value is not None:
            device.setdefault(name, ":".join(value) if isinstance(value, list) else str(value))


def open_radio(args: argparse.Namespace, n_tx: int, n_rx: int) -> "Radio":
    """Opens and sets up the device. A direction with 0 antennas is not used."""
    device = parse_device(args.usrp)
    simulated = device.get("type") == SIMULATED_TYPE
    frequency = choose_frequency(args, simulated, n_tx, n_rx)
    if simulated:
        add_simulated_channel(device, args)

    try:
        from .usrp_radio import Radio  # importing UHD takes a while
    except ImportError as error:
        raise RuntimeError(f"--usrp needs GNU Radio's UHD blocks, gr-uhd: {error}") from error
    return Radio(device, args, frequency, n_tx, n_rx)
