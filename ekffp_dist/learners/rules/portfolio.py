"""Several rules in turn, of which the players keep the best answer. No one rule wins everywhere.

The budget is cut into stages. Each plays one rule with a fresh memory, then polishes its answer by MGM.
All the while, each round's utility is summed up the tree. Near the end of the budget the root names the best
round, all return to it, polish it, and agree that they are done.

DPOP runs beside all this. Where the tree is thin it soon has the optimum, and the players end there.
"""

from __future__ import annotations

from itertools import accumulate
from typing import NamedTuple

import numpy as np

from ekffp_dist.common.arrays import Bools, Floats, Ints
from ekffp_dist.learners.agreement.elimination import UNDECIDED, Elimination
from ekffp_dist.learners.agreement.layer import Agreement, memory_of
from ekffp_dist.learners.agreement.parcels import HEADER
from ekffp_dist.learners.agreement.waves import END, NOTHING, RETURN
from ekffp_dist.learners.base import Learner
from ekffp_dist.learners.nested import Nested
from ekffp_dist.learners.outline import Outline
from ekffp_dist.learners.players import Players
from ekffp_dist.learners.registry import DEFAULT, Rule, built_in

_BUDGET, _BUDGET_FOR_SENSORS = 3_000, 300
_SHARES = [("max-sum", 0.1), ("max-sum", 0.2), ("dgls", 0.25), (DEFAULT, 0.1), (DEFAULT, 0.35)]
"""Of the search. The default is last, so that a tree too deep to agree in time ends on a fair answer."""
_SHARES_FOR_SENSORS = [("max-sum", 0.5), (DEFAULT, 0.5)]
_POLISH = 16
"""The rounds of MGM after each rule, or a fifth of a stage that is short."""
_AGREEING, _AGREEING_SHARE = 60, 1 / 25
"""The rounds that are left for agreeing, and a further share of the budget. That takes some six times the
tree's height, beside the last polish.
"""
_WINDOW, _MOST_CELLS = 32, 5_000
"""DPOP's numbers per link and round, and its largest table, which takes some 300 rounds to send."""


class _Stage(NamedTuple):
    after: int
    rule: str
    rounds: int
    polishes: bool


def _stages(budget: int, shares: list[tuple[str, float]]) -> list[_Stage]:
    """The last is the polish of the best round."""
    search = max(budget - min(_AGREEING + int(_AGREEING_SHARE * budget), budget // 2), 1)
    ends, stages, after = [round(search * each) for each in accumulate(share for _, share in shares)], [], 0
    for (rule, _), end in zip(shares, ends, strict=True):
        polish = min(_POLISH, (end - after) // 5)
        stages += [
            _Stage(after, rule, end - after - polish, False),
            _Stage(end - polish, "mgm", polish, True),
        ]
        after = end
    return [*(stage for stage in stages if stage.rounds), _Stage(search, "mgm", budget - search, True)]


class Portfolio(Agreement):
    any_width = needs_lockstep = needs_factors = True

    def __init__(self, players: Players, settings: Learner.Settings) -> None:
        self.players, shares = players, _SHARES if players.has_tables else _SHARES_FOR_SENSORS
        self._stages = _stages(
            players.budget or (_BUDGET if players.has_tables else _BUDGET_FOR_SENSORS), shares
        )
        trials = (self._nest(_Stage(0, rule, 1, False)) for rule in {stage.rule for stage in self._stages})
        self._parcel_widths = np.full(players.links, (HEADER + _WINDOW) * players.has_tables)
        widths = [np.max([each.note_widths for each in trials], axis=0), self._parcel_widths]
        super().__init__(players, settings, widths=widths, rounds=self._stages[-1].after)
        self._parcel_places = self.places(1, self._parcel_widths)
        self._solver = None
        if players.has_tables:
            self._solver = Elimination(players, self.tree, window=_WINDOW, most_cells=_MOST_CELLS)
        self._solved = np.zeros(players.count, bool)
        self._begin(self._stages.pop(0))

    def _nest(self, stage: _Stage) -> Nested:
        rule, replanning = Rule.of(stage.rule, built_in(stage.rule), {}), stage.polishes
        return Nested(self.players, rule, budget=stage.rounds, replanning=replanning, after=stage.after)

    def _begin(self, stage: _Stage) -> None:
        self._stage, self._inner = stage, self._nest(stage)
        self._places = self.places(0, self._inner.note_widths)

    def propose(self, moved: Bools) -> Ints:
        players, notes = self.players, self.players.notes[self._places]
        if self._stages and players.round > self._stages[0].after:
            self._begin(self._stages.pop(0))
            notes = np.zeros(len(self._places))  # those heard were the last rule's
        actions = self._inner.decide(notes)
        if self._stage.polishes and players.round == self._stage.after + 1:
            actions = players.actions  # in MGM's first round, all move at once
        if self._solver is None:
            return actions
        self._solver.step(players.notes, self.sections[1], moved)
        self._solved = self._solver.action != UNDECIDED
        return np.where(self._solved, self._solver.action, actions)

    def busy(self) -> Bools:
        """A check before the search is over follows DPOP's values, which may still be on their way."""
        return ~self._solved & bool(self._stages)

    def lead(self, roots: Bools) -> None:
        assert self.best is not None
        returning = (
            roots & (self.waves.order == NOTHING) & ~self._solved & (self.best.summed == self.best.rounds)
        )
        self.check_until_content(roots & (self._solved | (self.waves.order != NOTHING)))
        self.waves.start(returning, RETURN, self.best.best(returning))

    def observe(self, heard: Ints) -> None:
        self._inner.observe(heard, self.players.notes[self._places])

    def fill(self, notes: Floats) -> None:
        notes[self._places] = self._inner.notes
        if self._solver is not None:
            notes[self._parcel_places] = self._solver.parcels.notes.ravel()

    def extra_bytes(self) -> int | Ints:
        return self._inner.extra_bytes() + (self._solver.parcels.message_bytes() if self._solver else 0)

    def proved_optimal(self) -> Bools:
        if self._solver is None:
            return self._solved
        ended = self._solved & (self.waves.order == END) & (self.waves.mark == self._solver.action)
        return ended & ~self.tree.any(self.tree.gone)

    def state(self) -> None:
        """As with `dpop`, a run that is cut short plays again from round 1."""
        return

    @classmethod
    def plan_refusal(cls, settings: Learner.Settings, outline: Outline) -> str | None:
        if outline.contested_cells:
            return "needs one utility that all players share, and here they have payoffs of their own"
        return None

    @classmethod
    def plan_budget(cls, settings: Learner.Settings, outline: Outline) -> int:
        return _BUDGET if outline.has_tables else _BUDGET_FOR_SENSORS

    @classmethod
    def plan_limit(cls, settings: Learner.Settings, outline: Outline) -> int:
        """Without --rounds, a deep tree gets the time that it needs to agree."""
        return cls.plan_budget(settings, outline) + 8 * outline.players

    @classmethod
    def plan_memory(cls, settings: Learner.Settings, outline: Outline) -> Floats:
        rules = (built_in(name) for name in ("max-sum", "dgls", DEFAULT))
        heaviest = np.max([rule.plan_memory(rule.Settings(), outline) for rule in rules], axis=0)
        return 2 * heaviest + memory_of(outline.degree, outline.rounds or _BUDGET, HEADER + _WINDOW)
