"""Lists of numbers of any length, sent in order and without loss over notes of a fixed width.

Each direction of a link is a stream. A note says how many numbers its sender has received, and holds a window
of those that the other end has not yet acknowledged. A parcel goes into the stream behind its length.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np

from ekffp_dist.common.arrays import Bools, Floats, Ints

RECEIVED, FIRST, COUNT = range(HEADER := 3)
_HEADER_BYTES = 4 + 4 + 2


class Parcels:
    def __init__(self, links: int, window: int) -> None:
        self._window = window
        self.notes = np.zeros((links, HEADER + window))
        self._outgoing = [np.zeros(0)] * links
        """Per link, the numbers from `FIRST` on."""
        self._incoming: list[deque[Floats]] = [deque() for _ in range(links)]
        self._lacking = np.zeros(links, np.int64)
        """Of the parcel that is coming in."""

    def reset(self, link: int) -> None:
        self.notes[link], self._outgoing[link], self._lacking[link] = 0, np.zeros(0), 0
        self._incoming[link].clear()

    def send(self, link: int, *parts: Floats | Sequence[float]) -> None:
        parcel = np.concatenate(parts, dtype=np.float64)
        self._outgoing[link] = np.concatenate([self._outgoing[link], [len(parcel)], parcel])
        self._show(link)

    def receive(self, notes: Floats, start: Ints, valid: Bools) -> Iterator[tuple[int, Floats]]:
        """Yields each parcel that is now whole, with its link. Each link's note begins at `start`."""
        received, first, count = (notes[start + field].astype(np.int64) for field in range(HEADER))
        for link in np.flatnonzero(valid & (received > self.notes[:, FIRST])).tolist():
            self._outgoing[link] = self._outgoing[link][received[link] - int(self.notes[link, FIRST]) :]
            self.notes[link, FIRST] = received[link]
            self._show(link)
        for link in np.flatnonzero(valid & (first + count > self.notes[:, RECEIVED])).tolist():
            window = notes[start[link] + HEADER :][: count[link]]
            new = window[int(self.notes[link, RECEIVED]) - first[link] :].copy()
            self.notes[link, RECEIVED] += len(new)
            yield from ((link, parcel) for parcel in self._assemble(link, new))

    def message_bytes(self) -> Ints:
        return _HEADER_BYTES + 8 * self.notes[:, COUNT].astype(np.int64)

    def _assemble(self, link: int, new: Floats) -> Iterator[Floats]:
        pieces = self._incoming[link]
        while len(new):
            if not self._lacking[link]:
                self._lacking[link], new = new[0], new[1:]
            pieces.append(new[: self._lacking[link]])
            new = new[len(pieces[-1]) :]
            self._lacking[link] -= len(pieces[-1])
            if not self._lacking[link]:
                parcel = np.concatenate(pieces)
                pieces.clear()
                yield parcel

    def _show(self, link: int) -> None:
        window = self._outgoing[link][: self._window]
        self.notes[link, COUNT], self.notes[link, HEADER:] = len(window), 0
        self.notes[link, HEADER : HEADER + len(window)] = window
