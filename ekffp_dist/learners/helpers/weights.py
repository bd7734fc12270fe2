"""A weight for each table, which grows while the table is broken and falls back when it is not.

Both ends of a table hear the same actions, so their weights move alike with no message about them.

    a hard cell         starts as cheap as the dearest soft one, and grows by a factor until it holds
    a soft constraint   grows by a sum, which fades over the run, so that the true costs decide the end
    one among equals    as in plain colouring, has a weight for each own action, and a long memory

The forbidden cells of a bidder have no weight, but a price: see `prices.py`.
"""

from __future__ import annotations

import numpy as np

from ekffp_dist.common.arrays import Bools, sum_by
from ekffp_dist.learners.constraints import Constraints, Forbidden
from ekffp_dist.learners.helpers.prices import Prices
from ekffp_dist.learners.players import Players

_HARD_RATE, _HEAVIEST = 0.06, 1e6
_SOFT_GROWTH, _SOFT_DECAY = 0.72, 0.09
_EQUAL_GROWTH, _EQUAL_DECAY = 0.27, 0.005
"""This growth is per constraint and action of the player, since that is about what a switch must outweigh."""
_ROOMY_DECAY, _CROWDED = 0.025, 4.0
"""A player with fewer constraints per action than this forgets sooner, as it has more ways out."""
_ENDING, _ENDING_DECAY = 0.25, 0.065
"""In this last share of the rounds such weights die away, in case not all constraints can hold."""
_WHILE_MOVING = 0.1
"""The share of a soft growth in a round in which one of the table's players switched."""
_ROUNDS_TO_PEACE = 9


class Weights:
    def __init__(self, players: Players, *, in_use: bool, auction: bool) -> None:
        self._players, tables = players, players.tables
        self.weight = np.ones((players.width, tables.count))
        self.played, self.broken_in = np.zeros((2, players.count), np.int32)
        self.heard = np.zeros(players.links, np.int32)
        found = Constraints(tables, auction=auction) if in_use else None
        marked = found or Forbidden(tables, auction=False)
        self.prices = Prices(players, marked) if marked.forbidden.count else None
        self.active = found is not None and bool((found.hard | found.constraint).any() or found.bidders.any())
        if found is None or not self.active:
            return
        self._allowed, self.bidders = found.allowed, found.bidders
        self._concerned = (tables.total(found.hard | found.constraint) > 0) | found.bidders
        """The others must be left as they would be in a batch of their own, where nothing is active."""
        self.share, self.evenness = np.where(found.bidders, 1.0, found.share()), found.evenness()
        self._limit, self._hard, softened = found.limit, found.hard, tables.total(found.hard) > 0
        # A player's own wishes grow too if hard cells hold it, or else it could never leave an equality.
        growing = (found.constraint | (softened[tables.owner] & ~found.joint)) & (found.soft_span > 0)
        self._equal = found.loose & (~softened & ~found.bidders & (self.evenness > 0.999))[tables.owner]
        crowding = tables.total(found.constraint) / players.action_counts
        self.room = np.clip(_CROWDED - crowding, 0, 1) * (tables.total(self._equal) > 0)
        """Per player, 1 among equal constraints that are few for its actions, and 0 elsewhere."""
        self._equal_decay = (_EQUAL_DECAY + self.room * (_ROOMY_DECAY - _EQUAL_DECAY))[tables.owner]
        growth = np.where(self._equal, _EQUAL_GROWTH * crowding[tables.owner], _SOFT_GROWTH)
        self._growth = np.divide(growth, found.soft_span, out=np.zeros(tables.count), where=growing)

        self.tables = found.softened()
        """As the players now weigh them."""
        self.tables.weigh(self.weight)

    def at_peace(self) -> Bools:
        """The players whose tables have all been at their best for a while."""
        return self._players.round - self.broken_in > _ROUNDS_TO_PEACE

    def step(self, left: float) -> None:
        """Takes in a round, with this share of the warm rounds left."""
        if self.prices:
            self.prices.bid(left)
        if self.active:
            self._reweigh(left)
        self.played[:], self.heard[:] = self._players.actions, self._players.last_heard

    def _reweigh(self, left: float) -> None:
        players, tables, seats = self._players, self._allowed, self._allowed.seats
        switches = sum_by(seats.table, 1.0 * (players.last_heard != self.heard)[seats.link], tables.count)
        moving = (switches > 0) | (players.actions != self.played)[tables.owner]
        short, late = tables.shortfalls(players.last_heard, players.actions), (1 - left) ** 4
        self.broken_in[tables.owner[(short > 0) & self._concerned[tables.owner]]] = players.round
        if self.prices:
            self.broken_in[self.bidders & self.prices.in_breach()] = players.round

        growth = self._growth * short * np.where(moving, _WHILE_MOVING, 1.0)
        growth *= np.where(self._equal, left**0.3 * min(left / _ENDING, 1.0) ** 4, left**1.2 + 0.05)
        decay = np.where(self._equal, self._equal_decay if left >= _ENDING else _ENDING_DECAY, _SOFT_DECAY)
        # Towards the end, hard weights rise faster and are no longer forgotten.
        decay[self._hard] = _HARD_RATE * min(2 * left, 1.0) ** 2
        broken = short > self._limit
        heavier = np.minimum(self.weight[:, broken] * (1 + _HARD_RATE * (1 + 3 * late)), _HEAVIEST)
        self.weight += (1 - self.weight) * decay + growth * ~self._equal
        self.weight[players.actions[tables.owner], np.arange(tables.count)] += growth * self._equal
        self.weight[:, broken] = heavier
