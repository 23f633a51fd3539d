# SPDX-License-Identifier: GPL-3.0-or-later
"""Files of samples: their formats, and what a recording is made of."""

import dataclasses
import os
import stat

from .waveform import Waveform

SAMPLE_BYTES = {"cf32": 8, "ci16": 4, "ci8": 2}
FORMAT_OF_SUFFIX = {
    ".cf32": "cf32", ".fc32": "cf32", ".cfile": "cf32",
    ".ci16": "ci16", ".sc16": "ci16", ".cs16": "ci16",
    ".ci8": "ci8", ".sc8": "ci8", ".cs8": "ci8",
}


def format_of(path: str, chosen: str | None) -> str:
    """The one chosen with --format, or else the suffix's, or else cf32."""
    implied = FORMAT_OF_SUFFIX.get(os.path.splitext(path)[1].lower(), "cf32")
    return chosen or implied


@dataclasses.dataclass(frozen=True)
class SampleFile:
    path: str
    format: str
    n_channels: int = 1  # interleaved
    header_bytes: int = 0
    trailing_bytes: int = 0
    # From its metadata, where that has them:
    promised_samples: int | None = None
    rate: float | None = None
    waveform: Waveform | None = None

    def measure(self, warnings: list[str]) -> int | None:
        """Whole samples per channel, or None for a pipe or a device. Notes any sign of a cut."""
        try:
            status = os.stat(self.path)
        except OSError as error:
            raise ValueError(f"cannot read {self.path}: {error.strerror}") from None
        if not stat.S_ISREG(status.st_mode):
            return None
        step = SAMPLE_BYTES[self.format] * self.n_channels
        n_bytes = max(0, status.st_size - self.header_bytes - self.trailing_bytes)
        n_samples, left_over = divmod(n_bytes, step)
        if n_samples < (self.promised_samples or 0):
            warnings.append(f"{self.path} is truncated: it has {n_samples} of the "
                            f"{self.promised_samples} samples that its metadata gives")
        elif left_over:
            warnings.append(f"{self.path} is truncated, or is not {self.format}: its {n_bytes} "
                            f"bytes are not a multiple of the {step} that one sample takes")
        return n_samples
