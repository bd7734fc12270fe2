"""The layer between the links and a rule, by which players agree on their answer and on the end.

`Agreement` keeps the tree, the waves and the sums, and packs their fields before the rule's own notes on each
link. A subclass says what is played meanwhile, and what the root orders next. `Agreed` is the one that
`--keep agreed` and `--stop agreed` put around any rule.
"""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from ekffp_dist.common.arrays import Bools, Floats, Ints, offsets
from ekffp_dist.learners.agreement import best_round, tree, waves
from ekffp_dist.learners.agreement.waves import CHECK, END, RETURN
from ekffp_dist.learners.base import Kept, Learner
from ekffp_dist.learners.nested import Nested
from ekffp_dist.learners.players import Players
from ekffp_dist.learners.registry import Rule

_KEPT = {
    "tree": (*tree.FIELDS,),
    "waves": (*waves.FIELDS, "lingered", "done"),
    "best": ("played", "shares", "below", "summed", "first"),
}
_BYTES_PER_NOTE = 56
"""In memory, with the copies that the engine routes."""


class Agreement(Learner):
    ends_itself = True

    def __init__(self, players: Players, settings: Any, *, widths: list[Ints], rounds: int = 0) -> None:
        """`widths` has, for each further section of the notes, its numbers per link.

        The players find the best of the first `rounds` rounds, unless that is 0.
        """
        super().__init__(players, settings)
        self.tree = tree.Tree(players)
        self.waves = waves.Waves(players, self.tree)
        self.best = best_round.BestRound(players, self.tree, rounds) if rounds else None
        self._fields = (*tree.FIELDS, *waves.FIELDS, *(best_round.FIELDS if rounds else ()))
        self.note_widths = total = sum(widths, np.full(players.links, len(self._fields)))
        start = offsets(total)[:-1]
        self._field_at = start + np.arange(len(self._fields))[:, None]
        self.sections = len(self._fields) + start + np.cumsum([0 * widths[0], *widths[:-1]], axis=0)
        """(sections, links): where each begins in the notes."""
        self._said: dict[str, Floats | Ints] = {}

    @abstractmethod
    def propose(self, moved: Bools) -> Ints:
        """The actions of those who are under no order. The players that `moved` have joined another tree."""

    @abstractmethod
    def busy(self) -> Bools:
        """The players that object to ending on the actions just proposed, even if no one can gain."""

    @abstractmethod
    def lead(self, roots: Bools) -> None:
        """Starts the next wave, if any is due, at these roots. Their last one has been answered."""

    @abstractmethod
    def fill(self, notes: Floats) -> None:
        """Writes the further sections."""

    @abstractmethod
    def extra_bytes(self) -> int | Ints:
        """Per link, what the further sections take on the radio."""

    def places(self, section: int, widths: Ints) -> Ints:
        """Where the first so many numbers of a section are, link after link."""
        return np.repeat(self.sections[section] - offsets(widths)[:-1], widths) + np.arange(widths.sum())

    def decide(self) -> Ints:
        players, waves_ = self.players, self.waves
        heard = dict(zip(self._fields, players.notes[self._field_at], strict=True))
        # A neighbour that knows the end may switch off, which is no reason to begin again.
        moved, renewed = self.tree.step(heard, unmoved=(waves_.order == END) & ~waves_.done)
        waves_.forget(moved)
        if self.best:
            self.best.step(heard, moved, renewed)
        actions, before = self.propose(moved), waves_.wave.copy()
        waves_.answer(heard)
        waves_.follow(heard)
        self.lead(self.tree.roots & (waves_.answered == waves_.wave) & (waves_.order != END))

        new = waves_.wave > before
        if (checked := new & (waves_.order == CHECK)).any():
            waves_.mark[checked], waves_.restless[checked] = actions[checked], self.busy()[checked]
        if self.best and len(named := np.flatnonzero(new & (waves_.named_round > 0))):
            waves_.mark[named] = self.best.played[waves_.named_round[named] - 1, named]
        # After RETURN a player waits until its neighbours are back too, or it would answer their old actions.
        back = self.tree.all_fellows(heard["wave"] >= waves_.wave[players.observer]) & ~new
        held = (waves_.order == END) | ((waves_.order == RETURN) & ~back)
        self._said = {name: getattr(self.tree, name) for name in tree.FIELDS}
        self._said |= {name: getattr(waves_, name) for name in waves.FIELDS} | (
            self.best.said() if self.best else {}
        )
        return np.where(held, waves_.mark, actions).astype(np.int32)

    def check_until_content(self, roots: Bools) -> None:
        """Orders END where the last check found no one restless, and else another check."""
        content = self.content(roots)
        self.waves.start(content, END)
        self.waves.start(roots & ~content, CHECK)

    def content(self, roots: Bools) -> Bools:
        return roots & (self.waves.order == CHECK) & ~self.waves.restless

    def speak(self) -> Floats:
        notes = np.zeros(len(self.players.notes))
        notes[self._field_at] = np.array([self._said[name] for name in self._fields])[
            :, self.players.observer
        ]
        self.fill(notes)
        return notes

    def message_bytes(self) -> int | Ints:
        size = 2 * self.players.action_bytes + tree.BYTES + waves.BYTES + self.extra_bytes()
        return size + self.best.message_bytes(self._said)[self.players.observer] if self.best else size

    def knows_the_end(self) -> Bools:
        return self.waves.done

    def state(self) -> dict[str, Kept] | None:
        kept = {"tree/gone": self.per_link(self.tree.gone)}
        for owner, names in _KEPT.items():
            if (part := getattr(self, owner)) is not None:
                kept |= {f"{owner}/{name}": self.per_player(getattr(part, name)) for name in names}
        return kept


def memory_of(degree: Ints, rounds: int, more_notes: int = 0) -> Floats:
    """Per player, the bytes that the layer takes to judge so many rounds."""
    notes = len(tree.FIELDS) + len(waves.FIELDS) + len(best_round.FIELDS) * bool(rounds) + more_notes
    return float(_BYTES_PER_NOTE * notes) * degree + best_round.BYTES_PER_ROUND * rounds


@dataclass(frozen=True)
class Terms:
    """What the players are to agree on. It is a fact of the set-up."""

    search_rounds: int
    """They keep the best of so many rounds. With 0, they keep the equilibrium that they end on."""
    at_equilibrium: bool
    """Whether they end as soon as they have found one, and not only when the search is over."""
    quiet_rounds: int
    """How long the rule needs to be sure that it has no move left."""


class Agreed(Agreement):
    def __init__(self, players: Players, settings: tuple[Rule, Terms]) -> None:
        rule, self._terms = settings
        self._inner = Nested(players, rule, budget=players.budget, replanning=players.replanning)
        super().__init__(
            players, settings, widths=[self._inner.note_widths], rounds=self._terms.search_rounds
        )
        self.any_width = self._inner.learner.any_width
        self._places = self.places(0, self._inner.note_widths)
        self._explores = rule.learner.exploration(rule.settings, players.budget)
        self._switched_in, self._content_in = np.zeros((2, players.count), np.int64)
        """The round of a player's last switch, and that in which a root learnt that no one can gain."""

    @property
    def beliefs(self) -> Floats | None:  # type: ignore[override]
        return self._inner.learner.beliefs

    @property
    def _searching(self) -> bool:
        return not self.best or self.players.round <= self.best.rounds

    def propose(self, moved: Bools) -> Ints:
        players = self.players
        self._content_in[moved] = 0
        actions = self._inner.decide(players.notes[self._places]) if self._searching else players.actions
        self._switched_in[actions != players.actions] = players.round
        return actions

    def busy(self) -> Bools:
        round_ = self.players.round
        early = round_ < np.maximum(self._explores, self._switched_in + self._terms.quiet_rounds)
        return early | self._inner.still_searching()

    def lead(self, roots: Bools) -> None:
        if self.best is None:
            self.check_until_content(roots)
            return
        self._content_in[self.content(roots) & (self._content_in == 0)] = self.players.round
        enough = np.minimum(
            np.where(self._content_in > 0, self._content_in, self.best.rounds), self.best.rounds
        )
        over = roots & (self.best.summed >= enough)
        self.waves.start(over, END, self.best.best(over))
        if self._terms.at_equilibrium:
            self.waves.start(roots & ~over & (self._content_in == 0), CHECK)

    def observe(self, heard: Ints) -> None:
        if self._searching:
            self._inner.observe(heard, self.players.notes[self._places])

    def fill(self, notes: Floats) -> None:
        if self._searching:  # once it knows the end, a player's message stands still
            notes[self._places] = self._inner.notes * np.repeat(self._speaks(), self._inner.note_widths)

    def extra_bytes(self) -> int | Ints:
        return self._inner.extra_bytes() * self._speaks() if self._searching else 0

    def _speaks(self) -> Bools:
        return (self.waves.order != END)[self.players.observer]

    def state(self) -> dict[str, Kept] | None:
        if (inner := self._inner.state()) is None:
            return None
        own = {
            "switched_in": self.per_player(self._switched_in),
            "content_in": self.per_player(self._content_in),
        }
        return (super().state() or {}) | own | {f"rule/{name}": kept for name, kept in inner.items()}
