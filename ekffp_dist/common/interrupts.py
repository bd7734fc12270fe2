"""Putting Ctrl-C off until a safe moment."""

from __future__ import annotations

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def deferred_interrupts(*, active: bool = True, patient: bool = False) -> Iterator[Callable[[], bool]]:
    """Yields a function that tells whether Ctrl-C or SIGTERM has come.

    A second one interrupts at once, unless `patient`. Signals that would not raise KeyboardInterrupt
    belong to the calling program, and are left alone.
    """
    caught: list[int] = []

    def note(number: int, frame: object) -> None:
        caught.append(number)
        if len(caught) > 1 and not patient:
            raise KeyboardInterrupt

    ours = [
        number
        for number in (signal.SIGINT, signal.SIGTERM)
        if active
        and threading.current_thread() is threading.main_thread()
        and signal.getsignal(number) is signal.default_int_handler
    ]
    for number in ours:
        signal.signal(number, note)
    try:
        yield lambda: bool(caught)
    finally:
        for number in ours:
            signal.signal(number, signal.default_int_handler)
