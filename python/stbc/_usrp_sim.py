# SPDX-License-Identifier: GPL-3.0-or-later
"""Makes the simulated USRP, type=stbc_sim, known to UHD whichever of the two is imported first.

Loading it loads all of UHD, so that waits until something imports UHD anyway.
"""

import ctypes
import sys
import warnings
from pathlib import Path

MODULE = Path(__file__).parent / "uhd_modules" / "libstbc_usrp_sim.so"
UHD_PACKAGES = ("gnuradio.uhd", "uhd")


def load() -> None:
    """The module registers itself with UHD as it loads; a second load does nothing."""
    if MODULE.exists():  # a build without UHD's headers has none
        try:
            ctypes.CDLL(str(MODULE))
        except OSError as error:
            warnings.warn(f"the simulated USRP, type=stbc_sim, did not load: {error}")


class LoadWithUhd:
    """Watches imports, and leaves the finding to others."""

    def find_spec(self, fullname: str, path: object, target: object = None) -> None:
        if fullname in UHD_PACKAGES:
            load()


def announce() -> None:
    if any(name in sys.modules for name in UHD_PACKAGES):
        load()
    else:
        sys.meta_path.insert(0, LoadWithUhd())
