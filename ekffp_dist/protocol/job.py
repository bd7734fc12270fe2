"""One thing to play, and how it is dealt out to the groups and the coordinator."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ekffp_dist.common.arrays import Floats, Ints
from ekffp_dist.errors import InputError
from ekffp_dist.games.base import Game, Share
from ekffp_dist.learners.outline import Outline
from ekffp_dist.learners.registry import DEFAULT, Rule
from ekffp_dist.protocol.conditions import Conditions
from ekffp_dist.protocol.ledger import PlayState, StopRule
from ekffp_dist.protocol.network import Network
from ekffp_dist.protocol.setup import CoordinatorSetup, GroupSetup, Watched

DEFAULT_ROUNDS = 300
"""The limit when the user gives none, counted from the last change of the network."""

BUSIEST = -1
"""As the watched player: the first of those with the most neighbours."""

_WATCHED_LINKS = 8
_BYTES_PER_LINK, _BYTES_TO_LISTEN = 22, 24


@dataclass
class Job:
    network: Network
    rule: Rule
    conditions: Conditions
    watched_player: int | None = None
    keep_switches: bool = True

    def __post_init__(self) -> None:
        if self.game.kind != "tables" and self.rule.learner.needs_tables(self.rule.settings):
            given = "".join(f" with {key}={value}" for key, value in self.rule.given.items())
            raise InputError(
                f"{self.rule.name}{given} needs a problem of tables, such as a pyDCOP file or a graph, and a "
                f"sensor game has none; choose another learner, such as {DEFAULT} or mgm"
            )
        if not self.network.changes:  # no one is ever gone, so no silence is needed
            return
        if self.conditions.asynchronous:
            raise InputError("--scenario cannot go with --async, where actors share no round number")
        if self.conditions.silence is None:
            self.conditions = replace(self.conditions, silence=self.conditions.safe_silence())

    @property
    def game(self) -> Game:
        return self.network.game

    @cached_property
    def watched(self) -> Watched | None:
        """For a tiled game, ask only once it is built."""
        if (player := self.watched_player) is None or (player == BUSIEST and not self.game.links):
            return None
        player = self.game.busiest() if player == BUSIEST else player
        return Watched(player, self.game.neighbours_of(player)[:_WATCHED_LINKS].tolist())

    @cached_property
    def budget(self) -> int | None:
        """The rounds that learners plan for. A plan in use is only mended, unless the user gives rounds."""
        if self.conditions.rounds is None and self.network.start is None:
            return self.rule.learner.plan_budget(self.rule.settings, self.network.first_outline())
        return self.conditions.rounds

    @cached_property
    def stop_rule(self) -> StopRule:
        conditions, change_rounds = self.conditions, frozenset(each.round for each in self.network.changes)
        last_change, limit = max(change_rounds, default=0), conditions.rounds
        learner, settings, game = self.rule.learner, self.rule.settings, Outline(self.network.games[0])
        earliest, lull = (
            max(learner.exploration(settings, self.budget), last_change),
            learner.plan_patience(settings, game),
        )
        if limit is None:
            waiting = last_change + max(conditions.patience - 10, 0)
            slowest = max([1.0, *conditions.slow.values()])
            search = max(learner.plan_limit(settings, game), 2 * (earliest - last_change), 5 * lull)
            limit = int((max(DEFAULT_ROUNDS, search) + waiting) * slowest)
        return StopRule(limit, conditions.patience, int(min(earliest, limit)), change_rounds, lull)

    def as_known(self, stage: Game) -> Game:
        """The game that the players' views are taken from."""
        return stage.in_full() if self.rule.learner.needs_factors else stage

    def widths(self, game: Game) -> Ints:
        """Per player, the least width of its block's arrays."""
        return game.view_widths() if self.rule.learner.any_width else np.full(game.size, game.width, np.int32)

    @cached_property
    def memory(self) -> float:
        """About how many bytes all the players take."""
        each = [self._bytes(self.as_known(piece.game))[piece.own].mean() for piece in self.game.samples()]
        return float(np.mean(each)) * self.game.size

    def _bytes(self, game: Game) -> Floats:
        outline = Outline(game, widths=self.widths(game))
        radio = 0 if self.conditions.perfect_radio else 9 * (self.conditions.delay + 1) + 8 + _BYTES_TO_LISTEN
        engine = (_BYTES_PER_LINK + radio) * outline.degree + outline.payoff_bytes + 40.0 * outline.width
        return engine + self.rule.learner.plan_memory(self.rule.settings, outline)

    def group_setup(self, round_: int, *, new_stage: bool = False) -> GroupSetup:
        return GroupSetup(
            rule=self.rule,
            conditions=self.conditions,
            budget=self.budget,
            limit=self.stop_rule.limit,
            parts=len(self.network.games),
            action_bytes=max(1, ((self.game.width - 1).bit_length() + 7) // 8),
            replanning=self.network.start is not None,
            round=round_,
            new_stage=new_stage,
        )

    def coordinator_setup(
        self, share: Share, state: PlayState | None, *, round_: int, groups: int, epoch: int
    ) -> CoordinatorSetup:
        return CoordinatorSetup(
            share=share,
            sizes=self.network.sizes,
            rule=self.stop_rule,
            state=state,
            round=round_,
            groups=groups,
            epoch=epoch,
            keep_switches=self.keep_switches,
            asynchronous=self.conditions.asynchronous,
        )
