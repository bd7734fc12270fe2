"""Each round's utility, summed up the tree beside the play (Zivan, Okamoto and Peled, 2014).

A player works out its share of each round from the actions that it has heard, which is exact on a perfect
radio and an estimate on any other. It adds its children's sums, and sends its parent those of the next few
rounds that the parent still needs. The root thus learns which round was best.
"""

from __future__ import annotations

import numpy as np

from ekffp_dist.common.arrays import Bools, Floats, Ints, sum_by
from ekffp_dist.learners.agreement.tree import Tree
from ekffp_dist.learners.players import Players

_WINDOW = 4
"""A window is acknowledged in two rounds, so this is twice the pace of play, to make up for the election."""
_SUMS = tuple(f"{kind} {place}" for kind in ("broken", "utility") for place in range(_WINDOW))
FIELDS = ("summed", "first", "count", *_SUMS)
BYTES_PER_ROUND = 2 * 2 * 8 + 4
"""Of a player's memory: its share and its children's sums, two numbers each, and its action."""
_VOID = 2.0**30
"""As a count of broken constraints, this rules out a round from before the network changed."""


class BestRound:
    def __init__(self, players: Players, tree: Tree, rounds: int) -> None:
        """It judges the first `rounds` rounds."""
        self._players, self._tree, self.rounds = players, tree, rounds
        self.played = np.zeros((rounds, players.count), np.int32)
        self.shares, self.below = np.zeros((2, 2, rounds, players.count))
        """Infinite costs met, and the utility apart from those: its own share, and its children's sums."""
        self.summed, self.first = np.zeros((2, players.count), np.int64)
        """The rounds for which it has its subtree's sums, and those that its parent is known to have."""

    def step(self, heard: dict[str, Floats], moved: Bools, renewed: Bools) -> None:
        """Takes in the last round. `moved` and `renewed` are what `Tree.step` returned."""
        players, tree, past = self._players, self._tree, self._players.round - 1
        if 0 < past <= self.rounds:
            self.played[past - 1], self.shares[:, past - 1] = players.actions, players.utility_shares()
        if moved.any():
            self.below[:, :, moved] = self.summed[moved] = self.first[moved] = 0
            self.shares[0, :past, renewed] = _VOID
        self.first[:] = tree.from_parent(heard["summed"], self.first)

        links = np.flatnonzero(tree.children)
        owner, first = players.observer[links], heard["first"][links].astype(np.int64)
        reach = np.where(tree.height > 0, min(past, self.rounds), 0)
        np.minimum.at(reach, owner, first + heard["count"][links].astype(np.int64))
        sums = np.array([heard[name][links] for name in _SUMS]).reshape(2, _WINDOW, -1)
        for step in range(_WINDOW):
            new = np.flatnonzero(self.summed[owner] + step < reach[owner])
            if not len(new):
                break
            parents, at = owner[new], self.summed[owner[new]] + step
            for kind in (0, 1):
                self.below[kind, at, parents] = sum_by(
                    parents, sums[kind, at - first[new], new], players.count
                )[parents]
        np.maximum(self.summed, reach, out=self.summed)

    def said(self) -> dict[str, Floats | Ints]:
        count = np.clip(self.summed - self.first, 0, _WINDOW) * ~self._tree.roots
        places, everyone = np.arange(_WINDOW)[:, None], np.arange(self._players.count)
        at = np.minimum(self.first + places, self.rounds - 1)
        sums = np.where(places < count, self.shares[:, at, everyone] + self.below[:, at, everyone], 0.0)
        found = dict(zip(_SUMS, sums.reshape(len(_SUMS), -1), strict=True))
        return {"summed": self.summed, "first": self.first, "count": count, **found}

    @staticmethod
    def message_bytes(said: dict[str, Floats | Ints]) -> Ints:
        """Two rounds and a count; then 8 bytes a sum, and 4 more where a constraint was broken."""
        broken = sum(np.not_equal(said[name], 0).astype(np.int64) for name in _SUMS[:_WINDOW])
        return 3 + 3 + 1 + 8 * said["count"].astype(np.int64) + 4 * broken

    def best(self, roots: Bools) -> Ints:
        """For these roots, the first round that breaks the fewest constraints, and is then worth most."""
        found = np.zeros(len(roots), np.int64)
        for root in np.flatnonzero(roots).tolist():
            broken, utility = (
                self.shares[:, : self.summed[root], root] + self.below[:, : self.summed[root], root]
            )
            # Counts are sums of shares such as thirds, so they are whole only to within rounding.
            best = int(np.lexsort((-utility, np.round(broken)))[0])
            found[root] = best + 1 if broken[best] < _VOID else self.summed[root]
        return found
