# SPDX-License-Identifier: GPL-3.0-or-later
"""The blocks' widgets. Qt is loaded only when one is asked for."""

try:
    import PyQt5.QtWidgets  # noqa: F401 (first, so that pyqtgraph takes GNU Radio's Qt)
    import pyqtgraph  # noqa: F401
except ImportError as error:
    raise ImportError(f"{error}. The widgets of gr-stbc need PyQt5 and pyqtgraph, which come with "
                      "Debian's gnuradio and with conda-forge's gnuradio-qtgui") from error
