# SPDX-License-Identifier: GPL-3.0-or-later
"""Opens one direction of a USRP and applies the flags, turning UHD's refusals into advice."""

import argparse
import math
import sys
import time
from typing import Any, Callable

from gnuradio import uhd

from .errors import Failure
from .options import hertz
from .usrp import LEAST_GAIN, MIDDLE_GAIN, SIMULATED_TYPE, Gain

LENGTH_TAG = "burst_len"
TUNING_SECONDS = 1.0  # for an oscillator to lock


def warn(message: str) -> None:
    print(f"stbc: warning: {message}", file=sys.stderr)


def becomes_true(condition: Callable[[], bool], seconds: float) -> bool:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.02)
    return True


def open_block(address: str, direction: str, n_channels: int) -> Any:
    stream = uhd.stream_args(cpu_format="fc32", channels=list(range(n_channels)))
    try:
        if direction == "tx":
            # Without a length tag the sink opens with an empty burst, and UHD then drops the
            # end-of-burst flag of the first real one.
            return uhd.usrp_sink(address, stream, LENGTH_TAG)
        return uhd.usrp_source(address, stream)
    except RuntimeError as error:
        text = str(error)
        if "No devices found" in text and f"type={SIMULATED_TYPE}" in address:
            raise Failure("this build of gr-stbc has no simulated USRP: build it with UHD's "
                          "headers and -DSTBC_USRP_SIM=ON") from None
        if "No devices found" in text:
            raise Failure(
                f"no USRP answers to {address!r}: check its power and cable, that no other "
                "program has it open, and that uhd_find_devices lists it with these arguments; "
                "to try without a radio, give --usrp type=stbc_sim") from None
        if text.startswith(f"ValueError: {SIMULATED_TYPE} cannot"):
            raise ValueError(text.removeprefix("ValueError: ")) from None
        raise Failure(f"the USRP {address!r} did not open: {text}") from None


class Chain:
    """The transmit ("tx") or receive ("rx") channels of a device, and their gr-uhd block."""

    def __init__(self, address: str, direction: str, n_channels: int, args: argparse.Namespace):
        self.block = open_block(address, direction, n_channels)
        self.direction = direction
        self.name = "transmit" if direction == "tx" else "receive"
        self.channels = range(n_channels)
        self.boards = range(self.block.get_num_mboards())
        self.args = args
        self._select_front_ends()
        self._check_channel_count()
        if direction == "tx":  # an oscillator leaks while it is tuned, at whatever gain was left
            self.set_gain(LEAST_GAIN)
        self.is_b200 = self.block.get_usrp_info(0).get("mboard_id", "").startswith("B2")

    def set_rate(self, wanted: float) -> float:
        self.block.set_samp_rate(wanted)
        return float(self.block.get_samp_rate())

    def tune(self, frequency: float) -> float:
        offset = self.args.lo_offset
        self._check_lo_offset(offset or 0)
        request = uhd.tune_request(frequency, offset) if offset else uhd.tune_request(frequency)
        for channel in self.channels:
            span = self.block.get_freq_range(channel)
            if not span.start() <= frequency <= span.stop():
                raise ValueError(f"--freq {hertz(frequency)} is out of this USRP's range; "
                                 f"allowed: {hertz(span.start())} to {hertz(span.stop())}")
            self.block.set_center_freq(request, channel)
            actual = self.block.get_center_freq(channel)
            if abs(actual - frequency) > 1e-6 * frequency:
                raise ValueError(f"the USRP tuned to {hertz(actual)}, not {hertz(frequency)}: "
                                 "give another --freq or a smaller --lo-offset")
        if not becomes_true(self._is_tuned, TUNING_SECONDS):
            warn(f"the USRP's {self.name} oscillator has not locked at {hertz(frequency)}Hz")
        return float(actual)

    def set_gain(self, wanted: Gain | None = None) -> None:
        """By default, to that of the flags."""
        wanted = wanted or self._flag("gain")[1] or MIDDLE_GAIN
        for channel in self.channels:
            self.block.set_gain(self._in_decibels(wanted, channel), channel)

    def gain_within(self, wanted: Gain) -> float:
        """The device's greatest gain in dB that is not above it. Left to itself it may round up."""
        gain, span = self._in_decibels(wanted, 0), self.block.get_gain_range(0)
        if span.step() <= 0:
            return gain
        return span.start() + span.step() * math.floor((gain - span.start()) / span.step() + 1e-6)

    def set_antenna(self) -> None:
        flag, port = self._flag("antenna")
        for channel in self.channels if port is not None else ():
            check_choice(flag, port, self.block.get_antennas(channel), f" to {self.name}")
            self.block.set_antenna(port, channel)

    def describe(self) -> str:
        return (f"{len(self.channels)} {self.direction.upper()} on {self.block.get_antenna(0)} "
                f"at {self.block.get_gain(0):g} dB")

    def _flag(self, name: str) -> tuple[str, Any]:
        """This direction's own flag and its value if it was given, or else the common one."""
        own = getattr(self.args, f"{self.direction}_{name}")
        if own is not None:
            return f"--{self.direction}-{name}", own
        return f"--{name}", getattr(self.args, name)

    def _in_decibels(self, wanted: Gain, channel: int) -> float:
        span = self.block.get_gain_range(channel)
        gain = wanted.decibels(span.start(), span.stop())
        if not span.start() <= gain <= span.stop():
            raise ValueError(f"{self._flag('gain')[0]} {wanted} is out of this USRP's {self.name} "
                             f"range; allowed: {span.start():g} to {span.stop():g} dB, or 0% to "
                             "100%")
        return gain

    def _select_front_ends(self) -> None:
        for board in self.boards if self.args.subdev is not None else ():
            present = self.block.get_subdev_spec(board)
            try:
                self.block.set_subdev_spec(self.args.subdev, board)
            except RuntimeError as error:
                raise ValueError(f"--subdev {self.args.subdev!r} was refused; this USRP's default "
                                 f"is {present!r} ({error})") from None

    def _check_channel_count(self) -> None:
        present = sum(len(self.block.get_subdev_spec(board).split()) for board in self.boards)
        if present < len(self.channels):
            fewer = ("choose a --code with fewer antennas ('stbc codes' lists them)"
                     if self.direction == "tx" else f"give --rx {present}")
            raise Failure(f"the link needs {len(self.channels)} {self.name} channels, and this "
                          f"USRP has {present}: {fewer}, or name more front ends with --subdev")

    def _check_lo_offset(self, offset: float) -> None:
        """The digital tuner spans the master clock, and what lies beyond wraps round."""
        clock = self.block.get_clock_rate()
        limit = (clock - self.block.get_samp_rate()) / 2
        if offset and abs(offset) > limit:
            raise ValueError(f"--lo-offset {hertz(offset)} takes the signal past half the USRP's "
                             f"{hertz(clock)}Hz master clock: give a smaller --lo-offset; allowed: "
                             f"up to {hertz(limit)} either way")

    def _is_tuned(self) -> bool:
        return all(self.block.get_sensor("lo_locked", channel).to_bool()
                   for channel in self.channels
                   if "lo_locked" in self.block.get_sensor_names(channel))


def check_choice(flag: str, value: str, allowed: list[str], purpose: str = "") -> None:
    if value not in allowed:
        raise ValueError(f"this USRP has no {flag} {value}{purpose}; allowed: {', '.join(allowed)}")
