# SPDX-License-Identifier: GPL-3.0-or-later
"""What the widgets share: they look at their block now and then, and it never calls them."""

from typing import Any, Callable

from PyQt5 import QtCore, QtWidgets

HEADING = "font-size: 13pt; font-weight: bold"
REFRESH_MS = 200  # less looks smoother, but takes the processor from the flowgraph


def centred_label(text: str = "", style: str = "") -> QtWidgets.QLabel:
    label = QtWidgets.QLabel(text)
    label.setAlignment(QtCore.Qt.AlignmentFlag.AlignCenter)
    label.setStyleSheet(style)
    return label


class Panel(QtWidgets.QWidget):
    def __init__(self) -> None:
        if not isinstance(QtWidgets.QApplication.instance(), QtWidgets.QApplication):
            raise RuntimeError("a widget needs a QApplication: make one first, or in GNU Radio "
                               "Companion set Generate Options to QT GUI")
        super().__init__()
        # It starts again after each refresh, so that a slow one cannot swamp the window.
        self._timer = QtCore.QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self.refresh)
        self._timer.timeout.connect(self._timer.start)
        self._timer.start(REFRESH_MS)
        self._was_shown = False

    def refresh(self) -> None:
        raise NotImplementedError

    def showEvent(self, event: Any) -> None:
        if not self._was_shown:
            self._was_shown = True
            QtCore.QTimer.singleShot(0, self._enlarge_window)

    def _enlarge_window(self) -> None:
        """GRC puts the widgets in a scroll area, which opens too small whatever they need."""
        window = self.window()
        area = window.findChild(QtWidgets.QScrollArea)
        if isinstance(area, QtWidgets.QScrollArea) and area.widget():
            wanted = area.widget().sizeHint() + window.size() - area.maximumViewportSize()
            room = window.screen().availableSize()
            window.resize(wanted.boundedTo(room).expandedTo(window.size()))


class TextPanel(Panel):
    """One line, of the figures that read() gives."""

    def __init__(self, read: Callable[[], list[str]]):
        super().__init__()
        self._read = read
        self._label = centred_label(style=HEADING)
        QtWidgets.QVBoxLayout(self).addWidget(self._label)
        self.setSizePolicy(QtWidgets.QSizePolicy.Preferred, QtWidgets.QSizePolicy.Fixed)
        self.refresh()

    def sizeHint(self) -> QtCore.QSize:
        return super().sizeHint().expandedTo(QtCore.QSize(720, 0))  # room for the figures to grow

    def refresh(self) -> None:
        self._label.setText("      ".join(self._read()))
