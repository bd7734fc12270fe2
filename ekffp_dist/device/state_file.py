"""The file of `--state`: a `Play`, written whole after each round, before the round is told to anyone."""

from __future__ import annotations

import hashlib
import os
from pathlib import Path

from ekffp_dist.agent.agent import Agent
from ekffp_dist.agent.codec import seal, unseal
from ekffp_dist.device.lockstep import Play
from ekffp_dist.errors import InputError, RunError
from ekffp_dist.learners.base import Learner

FORMAT = 1
_HEAD = b"ekffp state %d\n" % FORMAT
_LARGEST = 1 << 30


def read_bytes(path: Path, head: bytes) -> bytes:
    """Of a file that does not begin with `head`, only the start, since it may be huge."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(
                f"{path}: expected a file, and this is {'a folder' if path.is_dir() else 'none'}"
            )
        with path.open("rb") as file:
            start = file.read(len(head))
            return start + file.read(_LARGEST) if start == head else start
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


class StateFile:
    def __init__(self, path: Path, agent_file: bytes) -> None:
        self._path, self._origin = path, hashlib.sha256(agent_file).digest()
        if not os.access(path.parent, os.W_OK) or not path.parent.is_dir():
            raise InputError(f"--state {path}: {path.parent} is no folder that can be written to")

    def load(self, learner: str | type[Learner] | None) -> Play | None:
        """None if there is no state yet."""
        path = self._path
        if not os.path.lexists(path) or not (data := read_bytes(path, b"ekffp state ")):
            return None
        if not data.startswith(_HEAD):
            raise InputError(
                f"--state {path}: that is no state that this version of ekffp wrote; name a new file"
            )
        try:
            origin, agent, *rest = unseal(data.removeprefix(_HEAD))
            play = Play(Agent.from_bytes(agent, learner), *rest) if origin == self._origin else None
        except (ValueError, TypeError) as error:
            raise InputError(
                f"--state {path} is cut short or damaged ({error}); delete it to start again"
            ) from None
        if play is None:
            raise InputError(
                f"--state {path} was written for another agent's file; delete it, or name another"
            )
        return play

    def save(self, play: Play) -> None:
        data = _HEAD + seal(
            [self._origin, play.agent.to_bytes(), play.nonce, play.outboxes, play.lost, play.finished]
        )
        partial = self._path.with_name(f".{self._path.name}.partial")
        try:
            with partial.open("wb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(self._path)
        except OSError as error:
            raise RunError(f"cannot write {self._path}: {error.strerror}") from error
        finally:
            partial.unlink(missing_ok=True)
