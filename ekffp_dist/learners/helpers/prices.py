"""One price for breaking a hard constraint, found by an auction.

The price starts low and rises while the table stays broken. All of the table's players hear the same actions,
so it rises alike for all with no message about it, and the one with least to lose yields first. While the
table holds, its price falls, so that the loser can bid again when its neighbours have changed.

If a table is still broken when the budget is spent, the price becomes a surcharge on its true cost, as in
the breakout method (Morris, 1993), and its players search on.
"""

from __future__ import annotations

import numpy as np

from ekffp_dist.common.arrays import Bools, Floats, Ints
from ekffp_dist.learners.constraints import Forbidden
from ekffp_dist.learners.players import Players

_OPENING = 0.01
"""The first and lowest price. No cost of one player can set it, so it is just far below a whole cost."""
_RISE = 0.2
"""The rise grows by this with each round that a table stays broken, so that costs of any size are soon met.
The first round brings none: two players who moved at once have only collided."""
_FALL = 0.02
"""Per round. It is slow beside the rise, so that most tables hold at any time."""
_DEAREST = 1e6
"""In true costs. It is beyond any weight, and keeps a price that rises for ever from overflowing."""
SHORTEST_AUCTION = 50
"""In warm rounds. With fewer, prices may still be too low when the rounds run out."""
BOLDNESS = 0.6
"""The chance to move. Much more, and both ends yield at once; much less, and prices overshoot."""


class Prices:
    def __init__(self, players: Players, found: Forbidden) -> None:
        self._players, self._tables, self._priced = players, found.forbidden, found.priced()
        self.owner, self.about = self._tables.owner, self._tables.about
        alone = self.about == players.numbers[self.owner]
        self._full, self._bids = found.full_price, found.bidders[self.owner] | alone
        self._ruled_out = _DEAREST * self._full * alone
        """An action that is forbidden whatever others do is not for sale, to any player."""
        self._lowest = np.maximum(self._ruled_out, _OPENING)
        self.price = self._lowest.copy()
        self.broken_for = np.zeros(self._tables.count, np.int32)

    def payoffs(self, beliefs: Floats) -> Floats:
        """What the players expect to pay, as a payoff."""
        self._priced.weigh(np.tile(self.price * self._bids, (self._players.width, 1)))
        return self._players.expected_payoffs(beliefs, self._priced)

    def in_breach(self) -> Bools:
        """The players with a broken table."""
        return self._tables.total(self._broken()) > 0

    def bid(self, left: float) -> None:
        """Takes in a round, with this share of the warm rounds left. In their second half the fall fades."""
        self._count()
        rise, fall = _RISE * (self.broken_for - 1), _FALL * min(2 * left, 1.0) ** 2
        self.price *= 1 + np.where(self.broken_for > 0, rise, -fall)
        np.clip(self.price, self._lowest, _DEAREST * self._full, out=self.price)

    def close(self) -> None:
        """Ends the auction: true costs apply, with no surcharge yet."""
        self.price[:], self.broken_for[:] = 0.0, 0

    def break_out(self, settled: Ints) -> Ints:
        """These actions, but the players with a broken table answer the surcharges instead."""
        players = self._players
        self._count()
        self.price += self._full * (self.broken_for > 1) - _FALL * self.price
        if not (held := self._tables.total(self.broken_for) > 0).any():
            return settled
        self._priced.weigh(np.tile(self.price + self._ruled_out, (players.width, 1)))
        payoffs = players.reply_payoffs() + players.payoffs_against(players.last_heard, self._priced)
        bold = held & (players.uniform("break out") < BOLDNESS)
        return np.where(bold, players.best_response(payoffs, stay=False), settled)

    def _broken(self) -> Bools:
        return self._tables.shortfalls(self._players.last_heard, self._players.actions) > 0

    def _count(self) -> None:
        self.broken_for[:] = (self.broken_for + 1) * self._broken()
