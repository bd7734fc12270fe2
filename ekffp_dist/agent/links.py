"""What each link has heard: its newest message, and how long it has been silent.

Messages carry the round in which they were sent, so one that was overtaken or repeated teaches nothing.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ekffp_dist.common.arrays import Arrays, Bools, Floats, Ints
from ekffp_dist.games.base import ABSENT
from ekffp_dist.learners.players import Heard

_GIVEN_UP = 2**30
"""As a count of silent rounds, this is above any limit, and can still grow without overflowing."""


class Arrivals(NamedTuple):
    """The newest message that came on each link in one round."""

    sent_in: Ints
    """Per link, the round in which it was sent, or 0 if none came."""
    actions: Ints
    notes: Floats
    """Link after link."""


class Links:
    def __init__(self, count: int, note_link: Ints, silence: int | None, unheard: Bools | None) -> None:
        """`note_link` has the link of each note. After `silence` rounds with no news, a neighbour is gone.

        The neighbours on the links of `unheard` count as absent until their first message.
        """
        self._note_link, self._silence, self._unheard = note_link, silence or _GIVEN_UP, unheard
        self.newest = np.zeros(count, np.int32)
        """The round in which the newest message was sent."""
        self._silent = np.zeros(count, np.int32)

    def give_up(self, links: Ints) -> None:
        """Takes these neighbours to be gone, until they are heard again."""
        self._silent[links] = _GIVEN_UP

    def take(self, arrivals: Arrivals, listening: Bools | slice, before: Heard) -> Heard:
        """Ends a round. Silence counts only on the links whose own player is `listening`."""
        fresh = arrivals.sent_in > self.newest
        self.newest[fresh] = arrivals.sent_in[fresh]
        self._silent[listening] += 1
        self._silent[fresh] = 0
        present, last_heard = self.present(), np.where(fresh, arrivals.actions, before.last_heard)
        if present is not None:
            last_heard[~present] = ABSENT
        notes = np.where(fresh[self._note_link], arrivals.notes, before.notes)
        return Heard(np.where(fresh, arrivals.actions, ABSENT), True, last_heard, present, notes)

    def present(self) -> Bools | None:
        """As in `Players`."""
        gone = self._silent >= self._silence
        if self._unheard is not None:
            gone |= self._unheard & (self.newest == 0)
        return ~gone if gone.any() else None

    def state(self) -> Arrays:
        """Per link, by the names that checkpoints use."""
        return {"radio/newest": self.newest, "radio/silent": self._silent}
