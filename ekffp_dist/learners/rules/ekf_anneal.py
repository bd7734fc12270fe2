"""EKF fictitious play that anneals: vague and contrary at first, sharp and steady at the end.

Each player filters each neighbour's actions, and its own too, which tells it what the neighbours expect
of it. During the warm rounds it scores each action by

    the payoff under the beliefs softmax(m / τ)
        + stakes × (loyalty + momentum × heat)      if it is the current action
        − stakes × heat × how much the neighbours expect it

while τ falls from `tau_start` to `tau_end`, and the heat falls to 0. The heat grows with the budget, and
without one there is none. A player takes its best action unless it hesitates, which it does the more, the
more its payoffs have been swinging: that keeps crowds from switching together. After the warm rounds,
`settling.py` finds the equilibrium. docs/learners.md has the reasons.

Among constraints, the payoffs are those of `weights.py`. The weights then do most of the exploring, so such
a player has less heat, a little noise, and more trust in the last action heard. A bidder also pays
the `prices.py` of its hard constraints, and goes by the last action alone, as the prices do.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ekffp_dist.common.arrays import Bools, Floats, Ints
from ekffp_dist.games.base import ABSENT
from ekffp_dist.learners.base import Kept, Learner
from ekffp_dist.learners.filters.diagonal_ekf import DiagonalFilters
from ekffp_dist.learners.filters.memoised import Memoised
from ekffp_dist.learners.helpers.prices import BOLDNESS, SHORTEST_AUCTION
from ekffp_dist.learners.helpers.settling import Settling
from ekffp_dist.learners.helpers.stakes import stakes, variance
from ekffp_dist.learners.helpers.weights import Weights
from ekffp_dist.learners.outline import Outline
from ekffp_dist.learners.players import Players
from ekffp_dist.learners.settings import setting

_QUICK_ROUNDS = 8
"""The warm rounds without a budget. Only rounds beyond these bring heat."""
_FULL_HEAT_ROUNDS = 150
_SWING_RATE = 0.3
_RUGGED_ROUNDS = 300
_COLOURING_ROUNDS, _SMALL_GRAPH = 100, 50
"""A quick run often ends with a tied clash, and on so few players a longer one costs little."""
_ROUNDS_PER_CELL, _LONGEST_SEARCH = 5, 10_000
_BUDGETS_IN_BREACH = 10
"""How many budgets a run may take while a hard constraint is broken. There may be no valid answer."""


class _Temper(NamedTuple):
    """The first four multiply the settings of their names."""

    heat: Any = 1.0
    loyalty: Any = 1.0
    momentum: Any = 1.0
    caution: Any = 1.0
    boldness: Any = 1.0
    """The chance to move when nothing swings."""


_PLAIN = _Temper()
_AMONG_CONSTRAINTS = _Temper(heat=0.27, loyalty=0.8, momentum=1.4, caution=0.04, boldness=0.87)
_WITH_ROOM = _AMONG_CONSTRAINTS._replace(caution=0.01, boldness=0.95)
_NOISE_START, _NOISE_END = 0.06, 0.007
_TRUST_IN_LAST_HEARD = 0.62


class EkfAnneal(Learner):
    @dataclass(frozen=True)
    class Settings:
        q: float = setting(0.05, low=0, high=1e3)
        tau_start: float = setting(2.1, low=1e-3, high=1e3)
        tau_end: float = setting(0.3, low=1e-3, high=1e3)
        heat: float = setting(4.5, low=0, high=1e3)
        """In the first round of a long run."""
        loyalty: float = setting(0.11, low=0, high=1e3)
        momentum: float = setting(0.4, low=0, high=1e3)
        caution: float = setting(2.5, low=0, high=1e6)
        weights: bool = setting(True)
        """Whether hard cells and constraints get weights."""

    filter_type = DiagonalFilters
    _no_filters = Memoised(DiagonalFilters, np.zeros(0, np.int32), 1)

    any_width = True

    def __init__(self, players: Players, settings: Settings) -> None:
        super().__init__(players, settings)
        self.warm_rounds = self.exploration(settings, players.budget)
        if players.replanning and players.budget is None:  # only those who gain by it leave the plan in use
            self.warm_rounds = 1
        spare = max(self.warm_rounds - _QUICK_ROUNDS, 0)
        self.heat = settings.heat * min(spare / _FULL_HEAT_ROUNDS, 1.0) ** 0.5
        self.weights = None
        if settings.weights and players.has_tables:
            self.weights = Weights(players, in_use=spare > 0, auction=self.warm_rounds >= SHORTEST_AUCTION)
        self._at_work = weights = self.weights if self.weights and self.weights.active else None
        self._prices = self.weights.prices if self.weights else None
        self._temper = _PLAIN
        if weights:
            ends = (a + weights.room * (b - a) for a, b in zip(_AMONG_CONSTRAINTS, _WITH_ROOM, strict=True))
            self._temper = _Temper(*(1 + weights.share * (end - 1) for end in ends))
        self.stakes = stakes(players, self.warm_rounds, weights.tables if weights else None)
        self.others = Memoised(self.filter_type, players.neighbour_action_counts, players.width)
        self.own = Memoised(self.filter_type, players.action_counts, players.width)
        self.payoffs = np.zeros((players.width, players.count))
        self.swing = np.zeros(players.count)
        self.settling = Settling(players, self.warm_rounds)

    def decide(self) -> Ints:
        players, settings = self.players, self.settings
        if players.round > self.warm_rounds:
            self.others = self.own = self._no_filters
            settled = self.settling.decide()
            # Each further budget ends with settling too, so that a run in vain ends on an equilibrium.
            span = players.budget or _RUGGED_ROUNDS
            if self._prices and (players.round - 1) % span < self.exploration(settings, span):
                return self._prices.break_out(settled)
            return settled
        left, weights = self._left(), self._at_work
        if weights:
            weights.tables.weigh(weights.weight)
        before, tables = self.payoffs, weights.tables if weights else None
        beliefs = self._beliefs()
        payoffs = players.expected_payoffs(beliefs, tables)
        if self._prices:
            payoffs += self._prices.payoffs(beliefs)
        self.payoffs = np.where(players.legal, payoffs, 0.0)
        if players.round == 1:
            return players.best_response(self.payoffs)

        temper, stirred = self._temper, 1 - weights.share * weights.at_peace() if weights else 1.0
        heat = self.heat * left * temper.heat * stirred
        loyalty = settings.loyalty * temper.loyalty + settings.momentum * temper.momentum * heat
        bonus = loyalty * players.one_hot(players.actions) - heat * self.own.beliefs(largest=self._largest)
        if weights:
            noise = weights.share * stirred * _NOISE_START**left * _NOISE_END ** (1 - left)
            bonus += noise * players.gumbel("noise")
            bonus *= weights.evenness ** ((1 - left) * weights.share)  # so that small costs count in the end
        best = players.best_response(self.payoffs + self.stakes * players.scale * bonus)

        self.swing += _SWING_RATE * (variance(players, self.payoffs - before) - self.swing)
        calm, fear = self.stakes**2, settings.caution * temper.caution * self.swing
        hesitates = players.uniform("hesitate") * (calm + fear) > calm * temper.boldness
        if weights and self._prices:
            hesitates = np.where(weights.bidders, players.uniform("hesitate") > BOLDNESS, hesitates)
        return np.where(hesitates, players.actions, best)

    def still_searching(self) -> Bools | None:
        return self._prices.in_breach() if self._prices else None

    @property
    def _largest(self) -> float:
        return self.filter_type.largest(self.players.round - 1, self.settings.q)

    def _left(self) -> float:
        return 1 - (self.players.round - 1) / max(self.warm_rounds - 1, 1)

    @property
    def beliefs(self) -> Floats | None:  # type: ignore[override]
        """Worked out again for the one block that is watched, so that the others need not keep them."""
        return self._beliefs() if self.players.round <= self.warm_rounds else None

    def _beliefs(self) -> Floats:
        left = self._left()
        tau = self.settings.tau_start**left * self.settings.tau_end ** (1 - left)
        if (weights := self._at_work) is None:
            return self.others.beliefs(tau, self._largest)
        heard, share = self.players.last_heard, weights.share[self.players.observer]
        beliefs = self.others.beliefs(tau + share * (1 - tau))
        if not share.all():  # to the last bit what these links get in a batch that has no constraints
            beliefs = np.where(share > 0, beliefs, self.others.beliefs(tau, self._largest))
        bids = weights.bidders[self.players.observer]
        trust = np.where(bids, 1.0, _TRUST_IN_LAST_HEARD) * share * (heard != ABSENT)
        beliefs *= 1 - trust
        beliefs[heard, np.arange(len(heard))] += trust
        return beliefs

    def observe(self, heard: Ints) -> None:
        if self.players.round < self.warm_rounds:
            self.others.step(heard, self.settings.q, self._largest)
            self.own.step(self.players.actions, self.settings.q, self._largest)
            if self.weights:
                self.weights.step(self._left())
        elif self._prices and self.players.round == self.warm_rounds:
            self._prices.close()

    def state(self) -> dict[str, Kept]:
        kept = {
            name: self.per_player(getattr(self.settling, name)) for name in ("chance", "moved_in", "played")
        }
        if prices := self._prices:
            kept |= {
                name: Kept(getattr(prices, name), prices.owner, prices.about)
                for name in ("price", "broken_for")
            }
        if self.players.round >= self.warm_rounds:
            return kept
        own, others = self.own.apart(), self.others.apart()
        per_player = {"own_m": own.m, "own_p": own.p, "payoffs": self.payoffs, "swing": self.swing}
        kept |= {name: self.per_player(array) for name, array in per_player.items()}
        if weights := self.weights:
            kept["weight"], kept["heard"] = self.per_table(weights.weight), self.per_link(weights.heard)
            kept["before"] = self.per_player(weights.played)
            kept["broken_in"] = self.per_player(weights.broken_in)
        return {"m": self.per_link(others.m), "p": self.per_link(others.p), **kept}

    @classmethod
    def exploration(cls, settings: Settings, budget: int | None) -> int:
        """A short budget keeps a sixth for settling, and a long one enough to be seen to converge too."""
        if budget is None:
            return _QUICK_ROUNDS
        return max(min(budget - budget // 6, 25), budget - 30 - budget // 100)

    @classmethod
    def plan_memory(cls, settings: Settings, outline: Outline) -> Floats:
        """m and p, each a column of the batch's width per link."""
        return 16.0 * outline.width * outline.degree

    @classmethod
    def plan_budget(cls, settings: Settings, outline: Outline) -> int | None:
        if settings.weights and outline.rugged:
            return _RUGGED_ROUNDS
        if settings.weights and outline.players <= _SMALL_GRAPH and outline.colouring:
            return _COLOURING_ROUNDS
        return outline.budget

    @classmethod
    def plan_limit(cls, settings: Settings, outline: Outline) -> int:
        """Where players have aims of their own, best responses wander until they hit an equilibrium."""
        if settings.weights and (outline.rugged or outline.may_forbid):
            return _BUDGETS_IN_BREACH * _RUGGED_ROUNDS
        return min(_ROUNDS_PER_CELL * outline.contested_cells, _LONGEST_SEARCH) if settings.weights else 0
