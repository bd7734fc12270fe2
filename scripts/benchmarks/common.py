"""What the benchmarks share."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

import ekffp_dist as ek
from ekffp_dist.commands.shared.inputs import Inputs
from ekffp_dist.engine.conditions import Conditions
from ekffp_dist.engine.spec import RunSpec
from ekffp_dist.learners.registry import Rule, built_in


def timed(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def sensor_spec(sensors: int, learner: str, slots: int = 4, seed: int = 0, **conditions: Any) -> RunSpec:
    problem = ek.load("random-sensors", sensors=sensors, slots=slots)
    return RunSpec(
        Inputs(problem).network([seed]), Rule.of(learner, built_in(learner), {}), Conditions(**conditions)
    )


def figure(what: str, value: float) -> None:
    print(f"  {what}: {value:,.2f}", flush=True)
