"""The root's orders go down the tree in numbered waves, and the answers come back up.

On CHECK, each player marks the action that it is playing, and tells its neighbours. It answers once it has
all their marks and its children's answers, and says whether anyone in its subtree could gain against the
marks. So what is judged is one joint action, however late its parts were marked, and play goes on meanwhile.
If no one can gain, END sends everyone back to that very joint action: the players can stop late, but never
early.
"""

from __future__ import annotations

import numpy as np

from ekffp_dist.common.arrays import Bools, Floats, Ints
from ekffp_dist.games.base import ABSENT, TIE
from ekffp_dist.learners.agreement.tree import Tree
from ekffp_dist.learners.players import Players

FIELDS = ("wave", "order", "named_round", "mark", "answered", "restless")
BYTES = 2 + 1 + 3
"""The wave; the order, with two bits for the answer; and the round. The mark is one more action."""
NOTHING, CHECK, RETURN, END = range(4)
"""RETURN goes back to the action of the named round. END keeps that of the named round, or else the mark."""
_LINGERS = 20
"""A player repeats the end for at most so many rounds, for neighbours not yet heard to know it."""


class Waves:
    def __init__(self, players: Players, tree: Tree) -> None:
        self._players, self._tree = players, tree
        self.wave, self.order, self.named_round, self.answered, self.lingered = np.zeros(
            (5, players.count), np.int64
        )
        self.mark = np.zeros(players.count, np.int32)
        self.restless, self.done = np.zeros((2, players.count), bool)

    def forget(self, players: Bools) -> None:
        for array in (self.wave, self.order, self.named_round, self.answered, self.lingered, self.done):
            array[players] = 0

    def follow(self, heard: dict[str, Floats]) -> Bools:
        """Takes over the parent's wave. Returns the players for whom it is new."""
        tree = self._tree
        new = (wave := tree.from_parent(heard["wave"], self.wave)) > self.wave
        # A player that its parent cannot hear has had no say, and must not take the others' end for its own.
        new &= (tree.from_parent(heard["order"], self.order) != END) | (self.answered == wave - 1)
        for name in ("wave", "order", "named_round"):
            getattr(self, name)[new] = tree.from_parent(heard[name], getattr(self, name))[new]
        return new

    def start(self, roots: Bools, order: int, named_round: Ints | int = 0) -> None:
        self.wave[roots] += 1
        self.order[roots] = order
        self.named_round[roots] = np.broadcast_to(named_round, len(roots))[roots]

    def answer(self, heard: dict[str, Floats]) -> None:
        players, tree, wave = self._players, self._tree, self.wave[self._players.observer]
        told = tree.all_fellows(heard["wave"] >= wave)
        ending = self.order == END
        self.lingered += ending & ~self.done
        self.done |= ending & (told | (self.lingered > _LINGERS))
        waiting = tree.any(tree.children & (heard["answered"] < wave))
        ready = np.flatnonzero(told & ~waiting & (self.answered < self.wave) & ~ending)
        if len(ready):
            marks = np.where(tree.fellows, heard["mark"], ABSENT).astype(np.int32)
            payoffs = np.where(players.legal[:, ready], players.payoffs_against(marks, among=ready), -np.inf)
            gain = payoffs.max(axis=0) - payoffs[self.mark[ready], np.arange(len(ready))]
            below = tree.any(tree.children & (heard["restless"] > 0))
            self.restless[ready] |= (gain > TIE * players.scale[ready]) | below[ready]
            self.answered[ready] = self.wave[ready]
