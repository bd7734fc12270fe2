"""The conditions of play: when a run stops, what the radio does to messages, and whose clock rules."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from ekffp_dist.common import checks
from ekffp_dist.common.plain import recorded
from ekffp_dist.errors import InputError

MAX_DELAY = 100
_FALSE_ALARM = 1e-6


@dataclass(kw_only=True)
class Conditions:
    """The flags of the same names, checked. They travel whole, from the command to each shard."""

    rounds: int | None = None
    """The budget, if the user gave one."""
    patience: int = 10
    keep: str = "last"
    """Which round's joint action is the answer. It changes nothing in the play."""
    loss: float = 0.0
    delay: int = 0
    silence: int | None = None
    """After this many rounds with nothing heard, a neighbour is taken to be gone."""
    asynchronous: bool = False
    slow: Mapping[int, float] = field(default_factory=dict)
    """For some workers, how many times longer their rounds take."""
    tick: float | None = None
    """The least seconds from one round of a worker to its next. None lets the transport choose."""

    def __post_init__(self) -> None:
        if self.rounds is not None:
            self.rounds = checks.whole("--rounds", self.rounds, 1, checks.MAX_ROUNDS)
        if self.silence is not None:
            self.silence = checks.whole("--silence", self.silence, 1, checks.MAX_ROUNDS)
        self.patience = checks.whole("--patience", self.patience, 0, checks.MAX_ROUNDS)
        if self.keep not in ("last", "best"):
            raise InputError(f"--keep must be last or best, not {self.keep!r}")
        self.loss = checks.number("--loss", self.loss, 0, 1)
        self.delay = checks.whole("--delay", self.delay, 0, MAX_DELAY)
        self.asynchronous = bool(self.asynchronous)
        self.slow = {
            checks.whole("the actor of --slow", actor, 0, 10**6): checks.number(
                "the factor of --slow", factor, 1, 1000
            )
            for actor, factor in self.slow.items()
        }
        if self.tick is not None:
            self.tick = checks.number("--tick", self.tick, 1e-3, 60)
        if (self.slow or self.tick) and not self.asynchronous:
            raise InputError(f"{'--slow' if self.slow else '--tick'} needs --async")

    @property
    def perfect_radio(self) -> bool:
        return not self.loss and not self.delay and self.silence is None

    @property
    def needs_switches(self) -> bool:
        """Whether finding the best round and its actions takes the switches of every round."""
        return self.keep == "best" or self.asynchronous

    def safe_silence(self) -> int | None:
        """A silence that the radio alone causes less than once in a million rounds of one link."""
        if self.loss >= 1:
            return None
        return self.delay + max(
            2, math.ceil(math.log(_FALSE_ALARM) / math.log(self.loss)) if self.loss else 0
        )

    def record(self) -> dict[str, Any]:
        return recorded(asdict(self))
