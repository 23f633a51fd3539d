# SPDX-License-Identifier: GPL-3.0-or-later
"""A user's Python function as a receiver, named FILE.py:FUNCTION."""

import functools
import importlib.util
import os
import sys
import traceback
from types import ModuleType
from typing import Any

import numpy as np


def names_function(name: str) -> bool:
    return name.endswith(".py") or ".py:" in name


def describe(error: BaseException, path: str) -> str:
    """With the deepest line that it passed in the user's file."""
    lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__)
             if frame.filename == os.path.abspath(path)]
    return f"{type(error).__name__}: {error}" + (f" ({path}, line {lines[-1]})" if lines else "")


@functools.cache
def load_module(path: str) -> ModuleType:
    """As a script would be, it can import its neighbours."""
    spec = importlib.util.spec_from_file_location(f"stbc_user_{len(sys.modules)}", path)
    assert spec and spec.loader
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    sys.path.append(os.path.dirname(path))
    spec.loader.exec_module(module)
    return module


class Function:
    """Takes an OpenFrame, and returns its channel or None, as a python_estimator's does.

    An error on the first frame is taken for a mistake, and ends the run. A later one costs a frame.
    """

    def __init__(self, name: str):
        self.name = name
        self._path, _, function = name.rpartition(":") if ".py:" in name else (name, "", "")
        try:
            module = load_module(os.path.abspath(self._path))
        except (Exception, SystemExit) as error:  # the user's own code
            raise ValueError(f"cannot load {self._path}: {describe(error, self._path)}") from None
        self._function: Any = getattr(module, function, None)
        if not callable(self._function):
            own = [key for key, value in vars(module).items()
                   if callable(value) and getattr(value, "__module__", "") == module.__name__]
            raise ValueError(f"a receiver is {name!r}; allowed: {self._path}:FUNCTION, with one of "
                             f"that file's functions: {', '.join(own) or 'it has none'}")
        self._is_first = True
        self._n_failures = 0
        self._first_failure = ""

    def __call__(self, frame: Any) -> np.ndarray | None:
        is_first, self._is_first = self._is_first, False
        try:
            return self._estimate(frame)
        except (Exception, SystemExit) as error:  # the user's own code
            cause = describe(error, self._path)
        if is_first:
            raise ValueError(f"{self.name} failed on the first frame: {cause}")
        self._n_failures += 1
        self._first_failure = self._first_failure or cause
        return None

    def warning(self) -> str | None:
        if not self._n_failures:
            return None
        return (f"{self.name} failed on {self._n_failures} frame(s), which count as lost; first "
                f"with {self._first_failure}")

    def _estimate(self, frame: Any) -> np.ndarray | None:
        result = self._function(frame)
        if result is None:
            return None
        if np.asarray(result).dtype.kind not in "biufc":
            raise TypeError(f"it returned a {type(result).__name__}; allowed: a channel "
                            "[positions, n_tx, n_rx] or [n_tx, n_rx], or None")
        channel = frame._for_each_position(result)
        if not np.isfinite(channel).all():
            raise ValueError("the channel holds NaN or infinity")
        return channel
