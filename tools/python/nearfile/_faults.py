"""The order in which SciPy's k-d tree finds faults in its arguments.

A call that succeeds runs none of these checks. Once one has failed, its arguments are checked again
in SciPy's order, so that of two faults it is the same one that is reported.
"""

from __future__ import annotations

import functools
import inspect
import math
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import numpy as np

from . import _arrays

P = ParamSpec("P")
R = TypeVar("R")
Check = Callable[[dict[str, Any]], object]


def in_order(*checks: Check) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """Give a method that, if it fails, raises the error of the first check that does, or else its own."""

    def decorate(method: Callable[P, R]) -> Callable[P, R]:
        @functools.wraps(method)
        def checked(*args: P.args, **kwargs: P.kwargs) -> R:
            try:
                return method(*args, **kwargs)
            except (TypeError, ValueError) as error:
                failure = error
            call = inspect.signature(method).bind(*args, **kwargs)
            call.apply_defaults()
            try:
                for check in checks:
                    check(call.arguments)
            except (TypeError, ValueError) as first:
                # Our own error may say more of the same fault, such as its row.
                raise first from (None if first.args == failure.args else failure)
            raise failure

        return checked

    return decorate


def reals(*names: str) -> Check:
    """SciPy takes these as C doubles, before it looks at anything."""
    return lambda call: [math.isnan(call[name]) for name in names]


def not_complex(name: str) -> Check:
    """`KDTree` looks for complex numbers before it hands a call on to `cKDTree`."""

    def check(call: dict[str, Any]) -> None:
        if call["self"]._is_wrapper and np.iscomplexobj(np.asarray(call[name])):
            _arrays.floats(call[name])

    return check


def finite(name: str, called: str) -> Check:
    def check(call: dict[str, Any]) -> None:
        if not np.isfinite(_arrays.floats(call[name])).all():
            raise ValueError(f"{called} must be finite, check for nan or inf values")

    return check


def points(call: dict[str, Any]) -> None:
    """The points must be numbers, then `workers` a number of threads, and then their shape right."""
    _arrays.floats(call["x"])
    _arrays.threads(call["workers"])
    _arrays.points(call["x"], call["self"].m)
