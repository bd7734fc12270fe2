"""What a learning rule is.

In each round every player calls `decide`, tells its neighbours, and then calls `observe` with what it
heard. One `Learner` object plays for a batch of players at once. A player's choice may depend only on
its own columns of the arrays, and on random numbers from `Players`: then it does not matter how
players are packed into actors.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ekffp_dist.common.arrays import Bools, Floats, Ints
from ekffp_dist.learners.outline import Outline
from ekffp_dist.learners.players import Players


class Kept(NamedTuple):
    """An array that a checkpoint keeps, and restores in place."""

    array: NDArray[Any]
    owner: Ints
    """For each place on the array's last axis, its player. Ascending."""
    about: Ints | None = None
    """For each such place, the neighbour that it is about, if any. Ascending for each player."""


class Learner(ABC):
    """A learning rule. Subclass it, write `decide`, and pass the class as `learner`.

        >>> import ekffp_dist as ek
        >>> class Cautious(ek.Learner):
        ...     def decide(self):
        ...         return self.players.improve(0.3)
        >>> ek.check_learner(Cautious)

    One object plays for a batch of players. `self.players`, a `Players`, has all that they may know, and
    `self.settings` is an instance of `Settings`. The class methods are asked before a run: their `settings`
    is that instance too, and their `outline` describes the problem. docs/own-learner.md has the details.
    """

    @dataclass(frozen=True)
    class Settings:
        """What `--set` can change: a frozen dataclass whose fields have defaults."""

    beliefs: Floats | None = None
    """(width, links), for the report, if the rule has beliefs."""

    note_widths: Ints | None = None
    """For rules that send more than actions: per link, how many numbers go each way."""

    any_width = False
    """Whether the rule plays the same if `players.width` is only what the batch needs, and not the game's.

    In `state()`, an array's first axis must then be the one that is as long as `players.width`, if any is.
    """

    needs_lockstep = False
    """Whether the rule goes wrong when neighbours are in different rounds, as one does that takes several
    rounds for a move. Whatever plays it then keeps the step, or warns.
    """

    ends_itself = False
    """Whether the players find the end themselves. The run then stops when all say so in `knows_the_end`."""

    needs_factors = False
    """Whether the rule reads `players.factors`. Events are then never merged to save work."""

    def __init__(self, players: Players, settings: Any) -> None:
        self.players = players
        self.settings = settings

    @abstractmethod
    def decide(self) -> Ints:
        """Each player's action in this round. Never change an array after returning it."""

    def observe(self, heard: Ints) -> None:  # noqa: B027
        """Takes in one action per link, which is ABSENT where nothing new came in this round."""

    def speak(self) -> Floats:
        """With `note_widths`, the numbers to send in this round, link after link."""
        raise NotImplementedError

    def message_bytes(self) -> int | Ints:
        """What this round's radio message takes on each link."""
        action = self.players.action_bytes
        return action if self.note_widths is None else action + 8 * self.note_widths

    def still_searching(self) -> Bools | None:
        """Per player, whether it may yet move even if no one can gain. While any is, no run has converged."""
        return None

    def knows_the_end(self) -> Bools:
        """With `ends_itself`: per player, whether it has learnt that its connected part is done."""
        return np.zeros(self.players.count, bool)

    def proved_optimal(self) -> Bools | None:
        """For an exact rule: per player, whether it knows that its action belongs to an optimum."""
        return None

    def state(self) -> dict[str, Kept] | None:
        """Everything that changes from round to round. With None, a resumed run replays from round 1."""
        return None

    def per_player(self, array: NDArray[Any]) -> Kept:
        return Kept(array, np.arange(self.players.count))

    def per_link(self, array: NDArray[Any]) -> Kept:
        return Kept(array, self.players.observer, self.players.neighbours)

    def per_table(self, array: NDArray[Any]) -> Kept:
        return Kept(array, self.players.tables.owner, self.players.tables.about)

    @classmethod
    def needs_tables(cls, settings: Any) -> bool:
        """Whether the rule reads `players.tables`, so that a sensor game is refused before it starts."""
        return False

    @classmethod
    def exploration(cls, settings: Any, budget: int | None) -> int:
        """The rounds in which the rule explores on purpose. No run is stopped as converged in them."""
        return 0

    @classmethod
    def link_bytes(cls, settings: Any, actions: Floats) -> Floats:
        """The memory that a link takes, by the neighbour's number of actions."""
        return 16 * actions

    @classmethod
    def plan_memory(cls, settings: Any, outline: Outline) -> Floats:
        """Per player, the bytes that the rule takes. By default, `link_bytes` for each of its links."""
        return cls.link_bytes(settings, outline.action_counts) * outline.degree

    @classmethod
    def plan_refusal(cls, settings: Any, outline: Outline) -> str | None:
        """Why the rule cannot play this problem, as the rest of a sentence that begins with its name."""
        return None

    @classmethod
    def plan_budget(cls, settings: Any, outline: Outline) -> int | None:
        """The rounds to plan for when the user gives none. They become `players.budget`."""
        return outline.budget

    @classmethod
    def plan_limit(cls, settings: Any, outline: Outline) -> int:
        """The rounds that the rule may need to find an equilibrium, where the usual limit is too few."""
        return 0

    @classmethod
    def plan_patience(cls, settings: Any, outline: Outline) -> int:
        """The quiet rounds after which the rule surely has no move left, if that is more than a few."""
        return 0
