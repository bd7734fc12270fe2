"""The radio model of a run, at the receiver.

A message is lost with probability `loss`, and otherwise comes 0 to `delay` rounds late, uniformly. Both are
drawn per link and round of sending, so they do not depend on how the players are packed.
"""

from __future__ import annotations

import numpy as np

from ekffp_dist.agent.links import Arrivals
from ekffp_dist.common import keyed
from ekffp_dist.common.arrays import Arrays, Bools, Floats, Ints, Keys
from ekffp_dist.engine.conditions import Conditions
from ekffp_dist.games.base import ABSENT


class Radio:
    def __init__(self, conditions: Conditions, link_keys: Keys, note_link: Ints) -> None:
        """`note_link` has the link of each number that is sent beside the actions."""
        self._conditions, self._keys, self._note_link = conditions, link_keys, note_link
        # Rings by round of arrival. Of the messages due together, only the newest is kept.
        shape = (conditions.delay + 1, len(link_keys))
        self._due = np.zeros(shape, np.int8)
        self._action = np.zeros(shape, np.int32)
        self._stamp = np.zeros(shape, np.int32)
        self._notes = np.zeros((conditions.delay + 1, len(note_link)))

    def carry(self, now: int, said: Ints, notes: Floats, listening: Bools) -> tuple[Arrivals, Ints]:
        """Takes what was said in round `now`. Returns what arrives in it, and how many messages per link."""
        loss, ring = self._conditions.loss, self._conditions.delay + 1
        sent = said != ABSENT
        if loss:
            sent &= keyed.uniform(self._keys, "loss", now) >= loss
        late = keyed.integers(self._keys, "delay", now, ring) if ring > 1 else 0
        slot = np.broadcast_to((now + late) % ring, sent.shape)
        links = np.flatnonzero(sent)
        cells = slot[links], links
        self._due[cells] += 1
        self._action[cells], self._stamp[cells] = said[links], now
        places = np.flatnonzero(sent[self._note_link])
        self._notes[slot[self._note_link[places]], places] = notes[places]

        here = now % ring
        counts = self._due[here] * listening
        self._due[here] = 0
        return Arrivals(self._stamp[here] * (counts > 0), self._action[here], self._notes[here]), counts

    def state(self) -> tuple[Arrays, Arrays]:
        """The arrays that run over links, and those that run over notes, by their names in checkpoints."""
        per_link: Arrays = {"radio/due": self._due, "radio/action": self._action, "radio/stamp": self._stamp}
        return per_link, {"radio/notes": self._notes}
