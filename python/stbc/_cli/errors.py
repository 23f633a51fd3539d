# SPDX-License-Identifier: GPL-3.0-or-later
"""How a command fails. ValueError means wrong usage or unreadable input."""

EXIT_OK = 0
EXIT_FAILED = 1  # data was lost, or a device or an output failed
EXIT_USAGE = 2


class Failure(Exception):
    """Data was lost, or a device or an output failed."""
