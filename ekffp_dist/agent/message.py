"""What one agent tells a neighbour in a round. A message stands alone, so any may be lost or repeated."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ekffp_dist.agent.codec import seal, unseal
from ekffp_dist.common.arrays import Floats

VERSION = 1
LAST_ROUND = 2**31 - 1
"""Rounds are held in 32 bits."""
_EXACT = 2**53


class Message(NamedTuple):
    run: bytes
    sender: int
    receiver: int | None
    """These two are rows of the problem. A broadcast has no receiver."""
    round: int
    action: int
    notes: Floats

    def to_bytes(self) -> bytes:
        return seal([VERSION, *self[:-1], list(map(_shortest, self.notes.tolist()))])

    @classmethod
    def from_bytes(cls, data: object) -> Message:
        """Raises `ValueError` if it is no message of this version."""
        match unseal(data):
            case [
                version,
                bytes(run),
                int(sender),
                int() | None as receiver,
                int(round_),
                int(action),
                list(notes),
            ]:
                numbers = all(isinstance(note, int | float) for note in notes)
                if type(version) is int and version == VERSION and 0 < round_ <= LAST_ROUND and numbers:
                    return cls(run, sender, receiver, round_, action, np.array(notes, np.float64))
        raise ValueError("it is no message")


def _shortest(note: float) -> int | float:
    """msgpack gives a small whole number one byte, and any float nine."""
    return int(note) if note.is_integer() and abs(note) < _EXACT and str(note) != "-0.0" else note
