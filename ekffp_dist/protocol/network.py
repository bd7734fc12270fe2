"""What is played on: the games of some seeds side by side, and how they change.

A player that joins later must sway no one before it has. So a run goes through *stages*, each of which is
the game without those who have yet to join, and the learners of one stage hand their state on to the next.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ekffp_dist.common.arrays import Bools, Ints
from ekffp_dist.common.keyed import Keyring
from ekffp_dist.games.base import ABSENT, Game
from ekffp_dist.learners.outline import Outline
from ekffp_dist.protocol.changes import Change, Topology
from ekffp_dist.protocol.roster import Roster

BARRED = -2


@dataclass
class Network:
    games: Sequence[Game]
    """The *parts*. Each plays exactly as it would alone with its seed."""
    seeds: Sequence[int]
    changes: Sequence[Change] = ()
    """In order of rounds."""
    without: Callable[[Game, Bools], Game] = lambda game, absent: game.without(absent)
    """Makes a part's stage."""
    start: Ints | None = None
    """The plan in use: each player's first action.

    It is ABSENT if it has none, and BARRED if that must change.
    """

    @cached_property
    def game(self) -> Game:
        """All parts as one, with everyone who is ever there."""
        return _joined(self.games)

    @cached_property
    def sizes(self) -> list[int]:
        return [game.size for game in self.games]

    @cached_property
    def roster(self) -> Roster:
        return Roster(Keyring(self.seeds, self.sizes), sum(self.sizes), self.changes, self.start)

    @cached_property
    def join_rounds(self) -> list[int]:
        return [change.round for change in self.changes if len(change.join)]

    def stage(self, round_: int) -> Game:
        """The game that is played in this round."""
        if round_ >= max(self.join_rounds, default=0):
            return self.game
        absent = np.split(
            self.roster.joins_in(np.arange(sum(self.sizes))) > round_, np.cumsum(self.sizes)[:-1]
        )
        return _joined([self.without(*pair) for pair in zip(self.games, absent, strict=True)])

    def first_outline(self, part: int = 0) -> Outline:
        """Of one part as it is in round 1, so that those who join later have no say in what is planned."""
        game, first = self.games[part], sum(self.sizes[:part])
        if not self.join_rounds or game.kind != "tables":  # a sensor game's budget follows from its flags
            return Outline(game)
        absent = self.roster.joins_in(np.arange(first, first + game.size)) > 1
        return Outline(self.without(game, absent), absent=int(absent.sum()))

    def changed(self, actions: Ints) -> Bools | None:
        """The players that are present, and have left the plan in use."""
        if self.start is None:
            return None
        return (self.start != ABSENT) & (actions != ABSENT) & (actions != self.start)

    def topology(self, stage: Game, round_: int) -> Topology:
        """Who is up in this round, and which links of its stage are open."""
        everyone, links = np.arange(stage.size), stage.neighbours
        changes = [change.among(everyone, links, stage.size) for change in self.changes]
        return Topology(changes, stage.size, len(links.items), round_)


def _joined(games: Sequence[Game]) -> Game:
    return games[0] if len(games) == 1 else games[0].side_by_side(games)
