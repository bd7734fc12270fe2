"""Counts, estimates and swept values as short text, for messages, the terminal and the pages."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

_MOST_DECIMALS = 7


def counted(count: int, one: str, many: str | None = None) -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def transmissions_of(entry: Mapping[str, Any]) -> str:
    """A compared learner's mean per run. Releases before 0.3.0 did not count them."""
    counted_ = entry["messages"].get("transmissions")
    return "-" if counted_ is None else f"{counted_['mean']:,.0f}"


def plus_minus(estimate: Mapping[str, Any], decimals: int | None = None, sign: int = 0) -> str:
    """By default, to two digits of the half-width. A `sign` of 1 or -1 multiplies the mean and marks it."""
    if estimate["mean"] is None:
        return "-"
    mean, plus = estimate["mean"] * (sign or 1) + 0.0, "+" if sign and estimate["mean"] else ""
    half = None if estimate["ci95"] is None else (estimate["ci95"][1] - estimate["ci95"][0]) / 2
    if decimals is None and half and half > 1e-9 * abs(mean):
        decimals = max(0, 1 - math.floor(math.log10(half)))
    if decimals is None or decimals > _MOST_DECIMALS or abs(mean) >= 1e12:
        spread = "" if half is None else f" ± {half if decimals is not None else 0:.2g}"
        return f"{mean:{plus},.7g}{spread}"
    return f"{mean:{plus},.{decimals}f}" + ("" if half is None else f" ± {half:,.{decimals}f}")


def spelt(value: object) -> str:
    """A swept value, short but exact."""
    if isinstance(value, bool):
        return str(value).lower()
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


def quiet_since(result: Mapping[str, Any]) -> int:
    """The round of a run's last switch, or of the last change of its network if that came later."""
    return int(
        max([result["settled_round"], *(change["round"] for change in result.get("network_changes", ()))])
    )


def forecast_text(forecast: Mapping[str, Any]) -> str:
    low, high = forecast["ci95"]
    return f"{forecast['normalised_utility']:.1%} (95%: {low:.1%} to {high:.1%})"


MORE_ROUNDS = (
    "this was a quick run; on such a problem more rounds usually give a better answer: try --rounds 1000, "
    "or --learner portfolio, which tries several rules"
)


def answer_round(result: Mapping[str, Any]) -> int:
    """The round whose joint action a run gives as its answer."""
    return int(result["best"]["round"] if result["settings"].get("keep") == "best" else result["rounds"])


def broken_text(violations: int) -> str:
    return f"{counted(violations, 'hard constraint')} {'is' if violations == 1 else 'are'} broken"


def at_point(name: str, point: Mapping[str, Any]) -> str:
    """A learner or a problem with its swept values, as in `ekf-fp[q=0.01]`."""
    values = ",".join(f"{key}={spelt(value)}" for key, value in point.items())
    return f"{name}[{values}]" if values else name
