# SPDX-License-Identifier: GPL-3.0-or-later
"""The stbc command."""

import sys

from ._cli.main import main

sys.exit(main(sys.argv[1:]))
