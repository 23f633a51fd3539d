# SPDX-License-Identifier: GPL-3.0-or-later
"""Multi-antenna links that need no pilots: GNU Radio blocks, and their kernels on numpy arrays."""

from .stbc_python import *  # noqa: F401,F403
