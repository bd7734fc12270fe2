"""Everything that passes between actors while they play, as msgpack.

    worker → worker         News     what changed, for the receiver's neighbours only
    coordinator → worker    Order    four whole numbers: no action and no utility
    worker → coordinator    Report   what changed, its share of the utility, and counters

A message is a msgpack array of its fields, without trailing defaults. A NumPy array is an extension
type, whose code is its place in `_DTYPES`, holding little-endian bytes.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from enum import IntEnum
from typing import Any, NamedTuple, TypeVar

import msgpack
import numpy as np
from numpy.typing import NDArray

from ekffp_dist.common.arrays import Floats, Ints

_DTYPES = tuple(np.dtype(name) for name in ("<i2", "<i4", "<i8", "<f8"))


class Verb(IntEnum):
    PLAY = 0
    """Hear out the last round, then play the next."""
    LISTEN = 1
    """Hear out the last round."""
    CHECK = 2
    """Hear out the last round, and report the players that could gain by switching."""
    GO = 3
    """Play on your own clock."""
    SAMPLE = 4
    HALT = 5


class Order(NamedTuple):
    epoch: int
    """Counts the loads of a game into these actors, so that news from before a restart is dropped."""
    verb: int
    round: int
    expected: int = 0
    """How many messages the worker has been sent since it was loaded."""


PLAY_ON = b""
"""The order to play when no new message is expected. A Ray call with no argument is a good deal cheaper."""


class News(NamedTuple):
    epoch: int
    sender: int
    number: int
    """Counts this sender's messages to this receiver from 0, to put them in order and drop repeats."""
    round: int
    players: Ints
    actions: Ints
    note_places: Ints | None = None
    notes: Floats | None = None
    sent_at: float | None = None


class Report(NamedTuple):
    round: int
    observations: list[int] | None = None
    """Per part of the game, the actions heard since the last report."""
    radio_bytes: list[int] | None = None
    transmissions: list[int] | None = None
    beliefs: Floats | None = None
    """Those of the watched player, flat."""
    players: Ints | None = None
    """Those that switched since the last report, oldest first."""
    actions: Ints | None = None
    wrote_to: Ints | None = None
    """One worker for each message sent since the last report."""
    bytes: int = 0
    share: list[float] | None = None
    """If it may have changed: numbers whose exact sum is what the worker's own terms are now worth."""
    unfinished: list[int] | None = None
    """Where the players end the run: per part, those that do not yet know the end."""
    verdict: Sequence[Any] | None = None
    """After CHECK, the fields of `Verdict`."""
    pace: list[float] | None = None
    """With no barrier, the fields of `Pace`."""


class Verdict(NamedTuple):
    """What a check finds among some players, per part of the game."""

    restless: list[int]
    """The players that could gain by switching."""
    searching: list[int]
    """Those whose learner is `still_searching`."""
    unproved: list[int]
    """Those that have not `proved_optimal`."""
    hidden_gain: list[float]
    """The most that one could gain within the tolerance for ties."""

    @classmethod
    def of_all(cls, verdicts: Iterable[Sequence[Any]]) -> Verdict:
        *counts, hidden = zip(*verdicts, strict=True)
        return cls._make(
            [*(np.sum(each, axis=0).tolist() for each in counts), np.max(hidden, axis=0).tolist()]
        )


class Pace(NamedTuple):
    """How stale one worker's news was when it took it in."""

    messages: int = 0
    seconds: float = 0.0
    most_seconds: float = 0.0
    rounds: int = 0
    most_rounds: int = 0


Message = TypeVar("Message", Order, News, Report)


def encode(message: Order | News | Report) -> bytes:
    fields = list(message)
    while fields[-1] is None:
        fields.pop()
    packed: bytes = msgpack.packb(fields, default=_pack_array)
    return packed


def decode(kind: type[Message], data: bytes) -> Message:
    return kind(*msgpack.unpackb(data, ext_hook=_unpack_array))


def _pack_array(array: NDArray[Any]) -> msgpack.ExtType:
    little = array.dtype.newbyteorder("<")
    return msgpack.ExtType(_DTYPES.index(little), array.astype(little, copy=False).tobytes())


def _unpack_array(code: int, data: bytes) -> NDArray[Any]:
    return np.frombuffer(data, _DTYPES[code])
