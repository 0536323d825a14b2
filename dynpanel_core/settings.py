"""Checks on arguments, so that every function refuses a bad one in the same words."""

import math
from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from typing import Any

from dynpanel_core.errors import SettingError
from dynpanel_core.wording import listing

MAX_DRAWS = 1_000_000


def one_of(name: str, value: object, options: Iterable[object]) -> None:
    options = list(options)
    is_array = getattr(value, "ndim", 0) > 0  # It would compare cell by cell.
    if is_array or not any(value is option or value == option for option in options):
        allowed = listing(map(repr, options), "or", most=12)
        raise SettingError(f"{name} must be {allowed}, not {value!r}.")


def whole(name: str, value: object, low: int = 0, high: int | None = None) -> int:
    if isinstance(value, Integral) and not isinstance(value, bool):
        number = int(value)
        if number >= low and (high is None or number <= high):
            return number
    span = f"of at least {low:,}" if high is None else f"from {low:,} to {high:,}"
    raise SettingError(f"{name} must be a whole number {span}, not {value!r}.")


def real(
    name: str,
    value: object,
    low: float = -math.inf,
    high: float = math.inf,
    *,
    strict: bool = False,
) -> float:
    """A finite number in [low, high], or in (low, high) when `strict`."""
    if isinstance(value, Real) and math.isfinite(value):
        number = float(value)
        if low < number < high or (not strict and low <= number <= high):
            return number
    bounds = []
    if low > -math.inf:
        bounds.append(f"{'above' if strict else 'at least'} {low:g}")
    if high < math.inf:
        bounds.append(f"{'below' if strict else 'at most'} {high:g}")
    span = f" that is {' and '.join(bounds)}" if bounds else ""
    raise SettingError(f"{name} must be a number{span}, not {value!r}.")


def confidence(level: object) -> float:
    return real("level (the confidence level, such as 0.95)", level, 0.5, 1, strict=True)


def resampling(name: str, draws: object, seed: object) -> None:
    whole(name, draws, 0, MAX_DRAWS)
    whole("seed", seed)


def several(value: Any) -> list[Any]:
    """One value or many, as a list; None is an empty one."""
    if isinstance(value, str) or not isinstance(value, Iterable) or getattr(value, "ndim", 1) == 0:
        return [] if value is None else [value]
    return list(value)


def mapping(name: str, value: Any, example: str) -> dict[Any, Any]:
    if value is not None and not isinstance(value, Mapping):
        raise SettingError(f"{name} must be a dict, such as {example}.")
    return dict(value or {})
