"""Waiting for actor calls, so that every failure becomes one clear message and none becomes a hang."""

from __future__ import annotations

import pickle
import time
from collections.abc import Callable
from typing import Any

import ray
from ray import exceptions

from ekffp_dist.engine.transport import ActorLost
from ekffp_dist.errors import InputError, RunError

SECONDS_FOR_A_CALL = 900.0
_SECONDS_BETWEEN_CHECKS = 1.0

Check = Callable[[bool], None]
"""Raises if the cluster is gone. It is told whether something has already gone wrong."""


def packed(value: object) -> bytes:
    return pickle.dumps(value, pickle.HIGHEST_PROTOCOL)


def player_name(worker: int) -> str:
    return f"player actor {worker}"


def gather(
    calls: dict[str, Any], timeout: float = SECONDS_FOR_A_CALL, check: Check | None = None
) -> list[Any]:
    """The results of calls, each of which is keyed by the name of its actor."""
    deadline = time.monotonic() + timeout
    while True:
        try:
            if check is None:
                return list(ray.get(list(calls.values()), timeout=timeout))
            check(False)
            return list(ray.get(list(calls.values()), timeout=_SECONDS_BETWEEN_CHECKS))
        except exceptions.RayError as first:
            if isinstance(first, exceptions.GetTimeoutError) and check and time.monotonic() < deadline:
                continue
            if check is not None:
                check(True)
            # A death is news at once; an actor that is merely slow is blamed only if none died.
            errors = [(name, error) for name, call in calls.items() if (error := failure(call, 0))]
            errors.sort(key=lambda found: isinstance(found[1], exceptions.GetTimeoutError))
            name, error = errors[0] if errors else ("an actor", first)
            raise _explained(name, error, timeout) from None


def failure(call: Any, timeout: float) -> Exception | None:
    try:
        ray.get(call, timeout=timeout)
    except exceptions.RayError as error:
        return error
    return None


def _explained(name: str, error: Exception, timeout: float) -> Exception:
    if isinstance(error, exceptions.RayTaskError):
        cause = error.cause
        if isinstance(cause, RunError | InputError):
            return type(cause)(*cause.args)
        return RunError(f"{name} failed: {type(cause).__name__}: {cause}")
    if isinstance(error, exceptions.GetTimeoutError):
        return ActorLost(f"{name} did not answer within {timeout:.0f} seconds")
    if getattr(error, "actor_init_failed", False):
        last_words = str(error).strip().splitlines()[-1].removeprefix("ImportError: ")
        return RunError(f"{name} could not start on its node: {last_words}")
    if isinstance(error, exceptions.OutOfMemoryError):
        return ActorLost(f"{name} died because its node ran out of memory")
    return ActorLost(f"{name} died")
