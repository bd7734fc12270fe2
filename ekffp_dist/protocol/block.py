"""A block of players, taken through a round: the network changes, they decide, and they hear.

Blocks are small enough to keep temporary arrays in the cache. A group holds one or more.

With an actor per player, each round starts on a cold cache, where a NumPy call costs far more than its
work. So a round in which nothing changes makes hardly any here, and counters are plain lists.
"""

from __future__ import annotations

import numpy as np

from ekffp_dist.common.arrays import Floats, Ints, row_numbers
from ekffp_dist.errors import RunError
from ekffp_dist.games.base import ABSENT
from ekffp_dist.learners.base import Kept
from ekffp_dist.learners.players import Heard, Players
from ekffp_dist.protocol import snapshot
from ekffp_dist.protocol.changes import Topology
from ekffp_dist.protocol.guard import Guard
from ekffp_dist.protocol.meter import Meter
from ekffp_dist.protocol.radio import Radio
from ekffp_dist.protocol.setup import Arrays, BlockSetup, GroupSetup


class Block:
    def __init__(self, shared: GroupSetup, setup: BlockSetup, earlier: Block | None = None) -> None:
        """`earlier` held the same players in the stage before."""
        self.view, self.home, self._initial = setup.view, setup.home, setup.initial
        conditions = shared.conditions
        self.players = players = Players(
            setup.view,
            setup.keyring,
            budget=shared.budget,
            action_bytes=shared.action_bytes,
            replanning=shared.replanning,
            reliable=not (conditions.loss or conditions.delay or conditions.asynchronous),
        )
        self._guard = Guard(shared.rule, players)
        self.learner = self._guard.learner
        widths = self.learner.note_widths
        self.note_link = np.zeros(0, np.int64) if widths is None else row_numbers(widths)
        self.truth: Ints = np.full(players.links, ABSENT, np.int32)
        """Per link, what the neighbour last said, before the radio has its way."""
        self._told = False
        self.notes_in, self.notes_out = np.zeros((2, len(self.note_link)))
        self._heard = Heard(self.truth, True, self.truth.copy(), None, self.notes_in.copy())

        self._topology = self._radio = None
        if setup.changes is not None:
            self._topology = Topology(setup.changes, players.count, players.links, shared.round)
        if self._topology is not None or not conditions.perfect_radio:
            strangers = None if setup.joins_in is None else setup.joins_in > 0
            self._radio = Radio(conditions, players.link_keys, self.note_link, strangers)
        self.meter = Meter(self.learner, setup, shared.parts, self._topology)

        actions = players.actions.copy()
        players.begin(shared.round)
        self._take_over(actions, setup.saved, earlier, shared)
        players.act(actions)
        self._heard = self._heard._replace(present=self._radio.present() if self._radio else None)
        if self._radio is None:  # the two are then always alike
            self._heard = self._heard._replace(last_heard=self.truth)
        players.hear(self._heard)
        players.release()

    @property
    def said(self) -> Ints:
        """Each player's action, as its neighbours can tell it."""
        actions = self.players.actions
        return actions if self._topology is None else np.where(self._topology.up, actions, ABSENT)

    @property
    def reachable(self) -> Ints:
        """`truth`, on the links that are open."""
        return self.truth if self._topology is None else np.where(self._topology.open, self.truth, ABSENT)

    def play(self) -> bool:
        """Plays the next round, and fills `notes_out`. Returns False if surely `said` is as it was."""
        players, topology = self.players, self._topology
        players.begin(players.round + 1)
        changed = (topology is not None and topology.begin(players.round)) or players.round == 1
        choice = self._guard.decide(self.notes_out)
        if players.round == 1 and self._initial is not None:
            chosen = players.actions if choice is None else choice
            choice = np.where(self._initial == ABSENT, chosen, self._initial).astype(np.int32)
        if choice is None:
            return changed
        players.act(choice if topology is None else np.where(topology.up, choice, players.actions))
        return True

    def tell(self, truth: Ints) -> None:
        """Takes what the neighbours now say, some of which is new."""
        self.truth, self._told = truth, True

    def hear(self, notes: Floats) -> list[int]:
        """Passes this round's messages to the learner. Returns the actions heard, per part."""
        players, arrivals = self.players, None
        if len(notes):
            self.notes_in = notes.copy()
        if self._radio is None:
            self._heard = Heard(self.truth, self._told, self.truth, None, self.notes_in)
        else:
            listening = self.meter.live_links()
            self._heard, arrivals = self._radio.receive(
                players.round, self.reachable, self.notes_in, listening, self._heard
            )
        self._told = False
        players.hear(self._heard)
        self._guard.observe(self._heard.news)
        return self.meter.observations(arrivals)

    def snapshot(self) -> Arrays | None:
        state = self._state(self.players.actions)
        return None if state is None else snapshot.piece_of(state, self.view.players)

    def _state(self, actions: Ints) -> dict[str, Kept] | None:
        if (learnt := self.learner.state()) is None:
            return None
        observer, opponent, note = self.players.observer, self.view.neighbours.items, self.note_link
        per_link, per_note = self._radio.state() if self._radio else ({}, {})
        per_link |= {"truth": self.truth, "last_heard": self._heard.last_heard}
        per_note |= {"notes": self._heard.notes, "notes_in": self.notes_in, "notes_out": self.notes_out}
        return {
            "actions": Kept(actions, np.arange(len(actions))),
            **{name: Kept(array, observer, opponent) for name, array in per_link.items()},
            **{name: Kept(array, observer[note], opponent[note]) for name, array in per_note.items()},
            **{f"learner/{name}": kept for name, kept in learnt.items()},
        }

    def _take_over(
        self, actions: Ints, saved: list[Arrays] | None, earlier: Block | None, shared: GroupSetup
    ) -> None:
        try:
            if saved is not None:
                snapshot.restore(self._state(actions) or {}, self.view.players, saved, self.learner.any_width)
            elif earlier is not None:
                theirs = earlier._state(earlier.players.actions) or {}
                snapshot.inherit(self._state(actions) or {}, theirs, self.learner.any_width)
        except snapshot.Misfit as misfit:
            what = "the checkpoint" if earlier is None else "the state from before a player joined"
            raise RunError(f"{what} does not fit {shared.rule.name}: its {misfit} differs") from None
