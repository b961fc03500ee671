"""The errors that Unbraid raises on purpose, and the checks that raise them."""

from collections.abc import Collection
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike

__all__ = ["InputError", "ToolError"]


class InputError(ValueError):
    """An argument, parameter or file is wrong. The message names the cause."""


class ToolError(RuntimeError):
    """A simulator, compiler, synthesis tool or board is missing or has failed."""


def require(condition: object, message: str) -> None:
    if not condition:
        raise InputError(message)


def require_integer(name: str, value: object, lowest: int, highest: int) -> None:
    whole = isinstance(value, Integral) and not isinstance(value, bool)
    if not (whole and lowest <= int(value) <= highest):  # type: ignore[call-overload]
        raise InputError(
            f"{name} must be a whole number from {lowest:,} to {highest:,}, not {value!r}"
        )


def require_number(name: str, value: object, lowest: float, highest: float) -> None:
    real = isinstance(value, Real) and not isinstance(value, bool)
    if not (real and lowest <= value <= highest):  # type: ignore[operator]
        raise InputError(f"{name} must be a number from {lowest:g} to {highest:g}, not {value!r}")


def require_choice(name: str, value: object, choices: Collection[object]) -> None:
    if value not in list(choices):
        raise InputError(f"{name} must be one of {', '.join(map(str, choices))}, not {value!r}")


def require_finite(name: str, values: ArrayLike) -> None:
    finite = np.isfinite(values)
    if not finite.all():
        where = [int(k) for k in np.unravel_index(np.argmin(finite), finite.shape)]
        raise InputError(f"{name} holds NaN or infinity, first at index {where}")
