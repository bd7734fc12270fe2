"""Plain data and arrays as bytes that can be told from any others: msgpack, followed by its CRC-32.

Reading builds only numbers, text, lists, dicts and arrays of numbers, so no bytes can run code. Equal
values give equal bytes, whichever type of integer an array happens to have.
"""

from __future__ import annotations

import zlib
from typing import Any

import msgpack
import numpy as np
from numpy.typing import NDArray

_CHECKSUM_BYTES = 4
_ARRAY = 0
"""The code of msgpack's extension type for an array."""
_NUMBERS = "biufc"
_TEXT = "surrogatepass"
"""An id that came from a file name may hold half a surrogate pair."""


def seal(value: object) -> bytes:
    body: bytes = msgpack.packb(value, default=_pack, unicode_errors=_TEXT)
    return body + zlib.crc32(body).to_bytes(_CHECKSUM_BYTES, "little")


def unseal(data: object) -> Any:
    """Raises `ValueError` for anything that `seal` did not write, or that has changed since."""
    if not isinstance(data, bytes | bytearray | memoryview):
        raise ValueError(f"expected bytes, not {type(data).__name__}")
    body, checksum = bytes(data[:-_CHECKSUM_BYTES]), data[-_CHECKSUM_BYTES:]
    if not body or zlib.crc32(body) != int.from_bytes(checksum, "little"):
        raise ValueError("its checksum is wrong")
    try:
        return msgpack.unpackb(body, ext_hook=_unpack, unicode_errors=_TEXT)
    except (TypeError, SyntaxError, OverflowError, msgpack.UnpackException) as error:
        raise ValueError(str(error)) from None


def _pack(array: Any) -> Any:
    if isinstance(array, np.generic):
        return array.item()
    if not isinstance(array, np.ndarray) or array.dtype.kind not in _NUMBERS:
        raise TypeError(f"only arrays of numbers can be stored, not {getattr(array, 'dtype', type(array))}")
    kind = array.dtype
    if kind.kind == "i":
        kind = np.min_scalar_type(min(int(array.min(initial=0)), -int(array.max(initial=0)) - 1))
    kind = kind.newbyteorder("<")
    return msgpack.ExtType(_ARRAY, msgpack.packb([kind.str, array.shape, array.astype(kind).tobytes()]))


def _unpack(code: int, data: bytes) -> NDArray[Any]:
    name, shape, content = msgpack.unpackb(data)
    if code != _ARRAY or not isinstance(name, str) or (kind := np.dtype(name)).kind not in _NUMBERS:
        raise ValueError("it holds something that is no array of numbers")
    return np.frombuffer(content, kind).reshape(shape).astype(np.int64 if kind.kind == "i" else kind.type)
