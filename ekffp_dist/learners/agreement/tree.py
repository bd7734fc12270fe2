"""A spanning tree for each connected part, elected by messages: the echo algorithm with extinction.

Every player claims to be the root. It gives that up for any better claim that it hears, and takes the
neighbour who brought it as its parent. The best claim is that of the player with most neighbours, which tends
to be central, and then of the first row. A player's subtree is *whole* once all its neighbours back the same
claim and its children's subtrees are whole. Only the best claim can get that far at its root.

A player that loses or gains a neighbour calls a new election, under a higher number, which beats any claim.
So the claim of a dead root cannot go round for ever.
"""

from __future__ import annotations

import numpy as np

from ekffp_dist.common.arrays import Bools, Floats, Ints
from ekffp_dist.games.base import ABSENT
from ekffp_dist.learners.players import Players

FIELDS = ("election", "claim", "parent", "height")
BYTES = 2 + 5 + 3 + 2
"""Of those four. A row takes three, and a claim has a degree too."""
_ROWS = 2**27
_NO_ONE = -1


class Tree:
    def __init__(self, players: Players) -> None:
        self._players = players
        self._own_claim = players.degree * _ROWS + (_ROWS - 1 - players.numbers.astype(np.int64))
        self.election, self.height = np.zeros((2, players.count), np.int64)
        """The second counts the levels of a player's subtree, and is 0 until that is whole."""
        self.claim = self._own_claim.copy()
        self.parent = np.full(players.count, _NO_ONE, np.int64)
        """Its row in the problem."""
        self.gone = np.zeros(players.links, bool)
        self.fellows = self.children = self.to_parent = self.gone
        """Per link: whether the neighbour backs our claim in our election; is a child; is the parent."""

    def step(self, heard: dict[str, Floats], unmoved: Bools) -> tuple[Bools, Bools]:
        """Takes the neighbours' `FIELDS`. Players that are `unmoved` overlook a loss for now.

        Returns who has joined another tree, and who has done so in a new election.
        """
        players, owner = self._players, self._players.observer
        election, claim = heard["election"].astype(np.int64), heard["claim"].astype(np.int64)
        gone = np.zeros(players.links, bool) if players.present is None else ~players.present
        gone = np.where(unmoved[owner], self.gone, gone)
        live = (players.last_heard != ABSENT) & ~gone

        newest = self.election + self.any(gone != self.gone)
        np.maximum.at(newest, owner[live], election[live])
        renewed, self.gone[:] = newest > self.election, gone
        self.election[:], self.claim[renewed], self.parent[renewed] = (
            newest,
            self._own_claim[renewed],
            _NO_ONE,
        )

        live &= election == newest[owner]
        best = self.claim.copy()
        np.maximum.at(best, owner[live], claim[live])
        outbid, self.fellows = best > self.claim, live & (claim == best[owner])
        bringers = np.flatnonzero(self.fellows & outbid[owner])[::-1]  # of several, the first is written last
        self.claim[:], self.parent[owner[bringers]] = best, players.neighbours[bringers]

        self.to_parent = self.fellows & (players.neighbours == self.parent[owner])
        self.children = self.fellows & (heard["parent"] == players.numbers[owner])
        below = np.zeros(players.count, np.int64)
        np.maximum.at(below, owner[self.children], heard["height"][self.children].astype(np.int64))
        whole = self.all_fellows(True) & ~self.any(self.children & (heard["height"] == 0))
        self.height[renewed | outbid] = 0
        self.height[whole] = below[whole] + 1
        return renewed | outbid, renewed

    @property
    def roots(self) -> Bools:
        """Those whose whole tree stands."""
        return (self.parent == _NO_ONE) & (self.height > 0)

    def any(self, links: Bools) -> Bools:
        """Per player, whether one of its links is marked."""
        found = np.zeros(self._players.count, bool)
        found[self._players.observer[links]] = True
        return found

    def all_fellows(self, links: Bools | bool) -> Bools:
        """Per player, whether each neighbour that is not gone is in its tree, and is marked."""
        return ~self.any(~self.gone & ~(self.fellows & links))

    def from_parent(self, values: Floats, otherwise: Ints) -> Ints:
        """Per player, the value on the link to its parent."""
        found = otherwise.copy()
        found[self._players.observer[self.to_parent]] = values[self.to_parent]
        return found
