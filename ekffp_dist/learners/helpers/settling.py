"""Best responses to the last actions heard, with a back-off that ends every stampede.

A player that can gain moves with some chance. Each move lowers that chance, since a player that must move
again and again is colliding with its neighbours. It never falls below one in (neighbours + 1), and a long
rest restores it. The first rounds are cautious too, because many players can still gain then.
"""

from __future__ import annotations

import numpy as np

from ekffp_dist.common.arrays import Ints
from ekffp_dist.learners.players import Players

_BOLDEST = 0.8
_BACK_OFF = 0.7
_RAMP = 0.15
_LONG_REST = 10.0
"""In multiples of the time that a player expects to wait for its turn."""


class Settling:
    def __init__(self, players: Players, start: int) -> None:
        """It takes over after round `start`."""
        self._players, self._start = players, start
        self._least = 1.0 / np.maximum(players.degree + 1.0, 2.0)
        self.chance = np.full(players.count, _BOLDEST)
        self.moved_in = np.zeros(players.count, np.int32)
        self.played = np.zeros(players.count, np.int32)
        self._counted = -1
        """The version of the actions whose moves have been counted."""

    def decide(self) -> Ints:
        players = self._players
        if self._counted != players.actions_version:
            self._count_moves()
        if not len(restless := players.restless()):
            return players.actions
        rested = (players.round - self.moved_in[restless]) * self.chance[restless] > _LONG_REST
        self.chance[restless[rested]] = _BOLDEST
        return players.improve(np.minimum(self.chance, _RAMP * (players.round - self._start + 1)))

    def _count_moves(self) -> None:
        """Goes by what was played, since the choices of a player that is down come to nothing."""
        players = self._players
        if players.round > self._start + 1:
            moved = np.flatnonzero(players.actions != self.played)
            self.chance[moved] = np.maximum(_BACK_OFF * self.chance[moved], self._least[moved])
            self.moved_in[moved] = players.round - 1
        self.played[:], self._counted = players.actions, players.actions_version
