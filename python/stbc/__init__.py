# SPDX-License-Identifier: GPL-3.0-or-later
"""Multi-antenna links that need no pilots: GNU Radio blocks, and their kernels on numpy arrays."""

from . import _usrp_sim
from ._error_meter import error_meter  # noqa: F401
from ._link_monitor import link_monitor  # noqa: F401
from ._packet_test import packet_generator, packet_meter  # noqa: F401
from ._python_estimator import python_estimator  # noqa: F401
from .stbc_python import *  # noqa: F401,F403

_usrp_sim.announce()
