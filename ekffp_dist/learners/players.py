"""All that a learning rule may know and do: a batch of players, held as arrays.

Per-player arrays have the player as their last axis, and per-link arrays the link. A link is one
player's view of one neighbour. Payoffs are (width, players), and beliefs are (width, links).
"""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ekffp_dist.common import keyed
from ekffp_dist.common.arrays import Bools, Floats, Ints, Keys, distinct
from ekffp_dist.games.base import ABSENT, TIE, View
from ekffp_dist.games.evaluate import gains, legal
from ekffp_dist.games.tables.view import TableView
from ekffp_dist.learners.constraints import Constraints, WeightedTables
from ekffp_dist.learners.own_tables import OwnTables
from ekffp_dist.learners.pairs import Pairs

if TYPE_CHECKING:
    from ekffp_dist.learners.factors.base import Factors


class Heard(NamedTuple):
    """What the radio gives a batch of players in one round. The last three are as in `Players`."""

    news: Ints
    """Per link, the action that came in this round, or ABSENT."""
    changed: bool
    """False if `last_heard` is surely what it was."""
    last_heard: Ints
    present: Bools | None
    notes: Floats


class Players:
    """Learners read these attributes and never change them. Only `begin`, `act` and `hear` do."""

    def __init__(
        self,
        view: View,
        keyring: keyed.Keyring,
        *,
        budget: int | None = None,
        action_bytes: int = 1,
        reliable: bool = True,
        replanning: bool = False,
    ) -> None:
        self.view = view
        """For the engine, and for the helpers behind the members below. No rule needs it."""
        self.numbers = view.players
        """Per player, its row in the problem. Two neighbours can break a tie by it."""
        self.neighbours = view.neighbours.items
        """Per link, the neighbour's row in the problem."""
        self.action_counts = view.action_counts
        self.neighbour_action_counts = view.opponent_action_counts
        """Per link."""
        self.scale = view.scale
        """Per player, a bound on the size of its payoffs."""
        self.has_tables = isinstance(view, TableView)
        self.count = len(view.players)
        self.links = len(view.neighbours.items)
        self.width = view.width
        """The most actions that any player has. With `any_width`, that these or their neighbours have."""
        self.legal = legal(view)
        """(width, players): which actions exist."""
        self._keyring, self.keys = keyring, keyring.keys(view.players)
        self.budget = budget
        """The rounds to plan for, or None for a quick answer."""
        self.action_bytes = action_bytes
        """What an action takes on the radio."""
        self.reliable = reliable
        """Whether the radio delivers each message in the round in which it is sent."""
        self.replanning = replanning
        """Whether the first actions are a plan in use, which should not be changed for nothing."""
        self.round = 0
        """The round being played, from 1. It is 0 while the learner is being made."""
        self.actions: Ints = keyed.integers(self.keys, "first action", 0, view.action_counts)
        """What each player played last. Before the first round, a random action."""
        self.last_heard: Ints = np.full(self.links, ABSENT, np.int32)
        """Per link, the newest action heard. ABSENT before the first, and after a long silence."""
        self.present: Bools | None = None
        """Per link, False where the neighbour seems gone, or is new and unheard. None if nowhere."""
        self.notes: Floats = np.zeros(0)
        """For rules that send more than actions, the newest numbers heard, link after link."""
        self.actions_version = self.heard_version = 0
        """These rise whenever `actions` and `last_heard` may have changed, so a quiet round can skip work."""
        self._uneven = not self.legal.all()
        self._replies: Floats | None = None
        self._replied_to, self._replied_version = self.last_heard[:0].copy(), 0
        self._restless: Ints | None = None

    @property
    def degree(self) -> Ints:
        """Per player, its number of links."""
        return self.view.neighbours.lengths

    @cached_property
    def observer(self) -> Ints:
        """Per link, the player that it belongs to."""
        return np.repeat(np.arange(self.count, dtype=np.int32), self.view.neighbours.lengths)

    @cached_property
    def link_keys(self) -> Keys:
        return self._keyring.link_keys(self.view.players, self.view.neighbours)

    def release(self) -> None:
        """Frees what only the set-up may have needed. It comes back if it is used."""
        for name in ("observer", "link_keys"):
            vars(self).pop(name, None)

    @cached_property
    def tables(self) -> OwnTables:
        """For a learner that `needs_tables`."""
        if not isinstance(self.view, TableView):
            raise TypeError("a sensor game has no tables; let the learner's needs_tables() return True")
        return OwnTables(self.view)

    @cached_property
    def pairs(self) -> Pairs:
        """The joint moves of two neighbours, for a learner that `needs_tables`."""
        return Pairs(self)

    def constraints(self) -> Constraints:
        """Sorts the tables into hard, soft and other ones, for a learner that `needs_tables`."""
        return Constraints(self.tables)

    @cached_property
    def factors(self) -> Factors:
        """The terms of the utility, for passing messages about them. The learner sets `needs_factors`."""
        from ekffp_dist.learners.factors.sensors import SensorFactors
        from ekffp_dist.learners.factors.tables import TableFactors

        view: Any = self.view
        return TableFactors(view) if self.has_tables else SensorFactors(view)

    def for_another_rule(self, *, budget: int | None, replanning: bool, salt: int) -> Players:
        """The same players before their first round, for a rule that plays inside this one."""
        shared: dict[str, Any] = {"action_bytes": self.action_bytes, "reliable": self.reliable}
        return Players(self.view, self._keyring.salted(salt), budget=budget, replanning=replanning, **shared)

    def utility_shares(self) -> Floats:
        """(2, players): each one's part of the infinite costs met, and of the utility apart from those.

        It is that of `actions` against `last_heard`. Every term is split evenly among its players.
        """
        return self.view.shares(self.last_heard, self.actions)

    def begin(self, round_: int) -> None:
        self.round = round_

    def act(self, actions: Ints) -> None:
        """Takes over the array, and locks it: a learner that wrote to it would corrupt the run."""
        actions.flags.writeable = False
        self.actions, self._restless = actions, None
        self.actions_version += 1

    def hear(self, heard: Heard) -> None:
        self.present, self.notes = heard.present, heard.notes
        if heard.changed:
            heard.last_heard.flags.writeable = False
            self.last_heard = heard.last_heard
            self.heard_version += 1

    def uniform(self, purpose: str, rows: int | None = None) -> Floats:
        """Random numbers in (0, 1) per player, new in each round and for each `purpose`."""
        return keyed.uniform(self.keys, purpose, self.round, rows)

    def link_uniform(self, purpose: str, rows: int | None = None) -> Floats:
        return keyed.uniform(self.link_keys, purpose, self.round, rows)

    def table_uniform(self, purpose: str) -> Floats:
        owner = self.tables.owner
        place = np.arange(len(owner)) - np.searchsorted(owner, owner)
        return keyed.uniform(keyed.link_keys(self.keys[owner], place.astype(np.uint64)), purpose, self.round)

    def link_normal(self, purpose: str, rows: int | None = None) -> Floats:
        return keyed.normal(self.link_keys, purpose, self.round, rows)

    def gumbel(self, purpose: str) -> Floats:
        """Noise (width, players). The best of payoffs plus T times this is a logit choice at T."""
        return -np.log(-np.log(self.uniform(purpose, self.width)))

    def possible(self) -> Bools:
        """(width, links): which actions each neighbour has."""
        return np.arange(self.width)[:, None] < self.view.opponent_action_counts

    def one_hot(self, heard: Ints) -> Floats:
        """Actions per link as beliefs. ABSENT gives a column of zeros."""
        return (np.arange(self.width)[:, None] == heard).astype(np.float64)

    def expected_payoffs(self, beliefs: Floats, tables: WeightedTables | None = None) -> Floats:
        """Payoffs against independent beliefs. Actions that a player lacks get -inf."""
        view = tables.view if tables else self.view
        payoffs = view.expected(beliefs if self.present is None else beliefs * self.present)
        return np.where(self.legal, payoffs, -np.inf) if self._uneven else payoffs

    def payoffs_against(
        self, actions: Ints, tables: WeightedTables | None = None, *, among: Ints | None = None
    ) -> Floats:
        """Payoffs against one action, or ABSENT, per link. Actions that a player lacks get 0.

        With `among`, which are ascending, only those players' columns are worked out and returned.
        """
        view = tables.view if tables else self.view
        return view.against(actions, np.arange(self.count) if among is None else among)

    def gains(self, payoffs: Floats) -> Floats:
        """Per player, what its best switch would add to these payoffs. It is exactly 0 on a tie."""
        return gains(self.view, payoffs, self.actions)

    def reply_payoffs(self) -> Floats:
        """Payoffs against `last_heard`. Only players who heard something new are worked out again."""
        if self._replies is None:
            self._replies, stale = np.empty((self.width, self.count)), np.arange(self.count)
        elif self._replied_version == self.heard_version:
            return self._replies
        else:
            stale = distinct(self.observer[self.last_heard != self._replied_to])
        if len(stale):
            fresh = self.view.against(self.last_heard, stale)
            self._replies[:, stale] = np.where(self.legal[:, stale], fresh, -np.inf)
            self._restless = None
        self._replied_to, self._replied_version = self.last_heard, self.heard_version
        return self._replies

    def best_response(self, payoffs: Floats, *, stay: bool = True) -> Ints:
        """Each player's best action, drawn among equals. A tie keeps its own, or without `stay` leaves it."""
        best = self._best(payoffs)
        if not stay:
            best[self.actions, np.arange(self.count)] &= best.sum(axis=0) == 1
        return self._switch(best, np.flatnonzero(~best[self.actions, np.arange(self.count)]))

    def restless(self) -> Ints:
        """The players that can gain against `last_heard`. It is free while nothing changes."""
        payoffs = self.reply_payoffs()
        if self._restless is None:
            self._restless = np.flatnonzero(~self._best(payoffs)[self.actions, np.arange(self.count)])
        return self._restless

    def improve(self, probability: float | Floats = 1.0) -> Ints:
        """Each player that can gain against `last_heard` best-responds with the given probability."""
        restless = self.restless()
        if not len(restless):
            return self.actions
        chance = np.broadcast_to(probability, self.count)[restless]
        bold = keyed.uniform(self.keys[restless], "improve", self.round) < chance
        return self._switch(self._best(self.reply_payoffs()), restless[bold])

    def _best(self, payoffs: Floats) -> Bools:
        if self._uneven:
            payoffs = np.where(self.legal, payoffs, -np.inf)
        return payoffs.max(axis=0) - payoffs <= TIE * self.view.scale

    def _switch(self, best: Bools, movers: Ints) -> Ints:
        if not len(movers):
            return self.actions
        rank = np.cumsum(best[:, movers], axis=0)
        pick = keyed.integers(self.keys[movers], "tie", self.round, rank[-1])
        actions = self.actions.copy()
        actions[movers] = (rank > pick).argmax(axis=0)
        return actions
