"""A Ray cluster and our actors on it. A transport has a pool of its own, except inside `cluster()`."""

from __future__ import annotations

import itertools
import threading
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import psutil
import ray
from ray import cloudpickle, exceptions
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from ekffp_dist.common.interrupts import deferred_interrupts
from ekffp_dist.engine.ray import actors, placement
from ekffp_dist.engine.ray.calls import failure
from ekffp_dist.engine.ray.existing import existing_cluster
from ekffp_dist.engine.ray.head import HeadWatch
from ekffp_dist.engine.ray.private import private_cluster
from ekffp_dist.engine.transport import ClusterLost
from ekffp_dist.errors import InputError, RunError

PRIVATE = "local"
"""As an address."""
_SECONDS_TO_ANSWER = 20.0
_LEAST_STORE, _LARGEST_STORE = 2.5e8, 2e9
"""On macOS, Ray refuses an object store above 2 GiB."""


class Actor(NamedTuple):
    handle: Any
    kind: type
    node: placement.Node


class Pool:
    shared: Pool | None = None
    """That of the `cluster()` block that the program is in."""

    def __init__(self, address: str) -> None:
        self.address, self.epochs = address, itertools.count(1)
        self.private = False
        self.daemons: list[psutil.Process] = []
        self.refusing: set[str] = set()
        """The nodes that take no new actors, since they are being drained."""
        self._stack, self._lock = ExitStack(), threading.Lock()
        self._idle: defaultdict[tuple[type, str], list[Actor]] = defaultdict(list)
        self._sources: Any = None
        self._watch: HeadWatch | None = None

    def join(self) -> bool:
        """Connects to a cluster that exists already, if there is one. Returns whether Ray is running."""
        if not ray.is_initialized() and self.address != PRIVATE:
            self._stack.enter_context(existing_cluster(self.address))
        return bool(ray.is_initialized())

    def start(self, players_bytes: float) -> None:
        if not self.join():
            store = min(_LEAST_STORE + players_bytes / 10, _LARGEST_STORE)
            self.daemons = self._stack.enter_context(private_cluster(int(store)))
            self.private = True

    def check(self, at_once: bool) -> None:
        """Raises if the head has died. A call to it would then block until Ray ends the program."""
        self._watch = self._watch or HeadWatch()
        self._watch(at_once)

    def nodes(self) -> list[placement.Node]:
        self.check(True)
        if nodes := placement.live_nodes(self.refusing):
            return nodes
        raise RunError("no node of the Ray cluster takes new actors: all are dead or being drained")

    @property
    def idle(self) -> int:
        return sum(map(len, self._idle.values()))

    def acquire(self, kind: type, nodes: list[placement.Node]) -> list[Actor]:
        """An actor on each of the nodes: an idle one if there is any, or else one that is still starting."""
        with self._lock:
            waiting = [idle.pop() if (idle := self._idle[kind, node.id]) else None for node in nodes]
        if not self.private and self._sources is None:
            self._sources = ray.put(_sources())
        cloudpickle.register_pickle_by_value(actors)
        remote: Any = ray.remote(kind)

        def start(node: placement.Node) -> Actor:
            # Ray ignores a soft affinity for an actor that asks for no resources, and places it at random.
            where = NodeAffinitySchedulingStrategy(node.id, soft=False)
            options = remote.options(num_cpus=0, enable_task_events=False, scheduling_strategy=where)
            return Actor(options.remote(self._sources), kind, node)

        return [found or start(node) for found, node in zip(waiting, nodes, strict=True)]

    def release(self, held: list[Actor]) -> None:
        """Keeps those that still answer, emptied, and ends the others."""
        self.check(True)
        calls, deadline = (
            [each.handle.clear.remote() for each in held],
            time.monotonic() + _SECONDS_TO_ANSWER,
        )
        for actor, call in zip(held, calls, strict=True):
            if (error := failure(call, max(deadline - time.monotonic(), 0.1))) is None:
                with self._lock:
                    self._idle[actor.kind, actor.node.id].append(actor)
                continue
            if isinstance(error, exceptions.ActorUnschedulableError):
                self.refusing.add(actor.node.id)
            self.end([actor])

    def end(self, held: list[Actor]) -> None:
        try:
            if held and ray.is_initialized():
                self.check(True)
                for actor in held:
                    ray.kill(actor.handle)
        except ClusterLost:  # they go with their head
            pass

    def close(self, held: list[Actor]) -> None:
        with deferred_interrupts(patient=True), self._stack:
            if not self.private:
                self.end([*held, *itertools.chain(*self._idle.values())])
            self._idle.clear()
            self._sources, self._watch, self.private = None, None, False


@contextmanager
def sharing(address: str | None) -> Iterator[None]:
    if Pool.shared is not None:
        if address not in (None, Pool.shared.address):
            raise InputError(f"cluster({address!r}) cannot go inside a block that is on another cluster")
        yield
        return
    pool = Pool(address or PRIVATE)
    try:
        pool.start(_LARGEST_STORE)
        Pool.shared = pool
        yield
    finally:
        Pool.shared = None
        pool.close([])


def _sources() -> actors.Sources:
    package = Path(__file__).parents[2]
    sources = {}
    for path in package.rglob("*.py"):
        parts = path.relative_to(package.parent).with_suffix("").parts
        is_package = parts[-1] == "__init__"
        sources[".".join(parts[:-1] if is_package else parts)] = is_package, path.read_text(encoding="utf-8")
    return sources
