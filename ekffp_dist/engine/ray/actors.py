"""The actor classes, whose methods are all the calls that cross Ray. `hosts.py` does their work.

This file is pickled by value and imports nothing of ours at the top, because a worker may not have the
package. An actor is then handed the driver's source, so all nodes run the same version.
"""

from __future__ import annotations

import importlib
import importlib.abc
import importlib.util
import sys
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ekffp_dist.engine.ray.hosts import CoordinatorHost, Host, WorkerHost

Sources = dict[str, tuple[bool, str]]
"""By module name: whether it is a package, and its source."""


class _Shipped(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    def __init__(self, sources: Sources) -> None:
        self._sources = sources

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> Any:
        if name not in self._sources:
            return None
        return importlib.util.spec_from_loader(name, self, is_package=self._sources[name][0])

    def exec_module(self, module: Any) -> None:
        is_package, source = self._sources[module.__name__]
        module.__file__ = module.__name__.replace(".", "/") + ("/__init__.py" if is_package else ".py")
        exec(compile(source, module.__file__, "exec"), module.__dict__)


def _check_libraries() -> None:
    """Without this, a worker with NumPy 1 would fail on the first array, and name only a missing module."""
    lacks = [
        f"no {name}" for name in ("numpy", "msgpack", "psutil") if importlib.util.find_spec(name) is None
    ]
    if not lacks and (version := importlib.import_module("numpy").__version__).startswith("1."):
        lacks = [f"NumPy {version}"]
    if lacks:
        raise ImportError(
            f"it has {' and '.join(lacks)}; on every worker, run: "
            "pip install 'numpy>=2' msgpack psutil scipy shapely"
        )


def _hosts(sources: Sources | None) -> Any:
    if sources is not None:
        _check_libraries()
        sys.meta_path.insert(0, _Shipped(sources))
    return importlib.import_module("ekffp_dist.engine.ray.hosts")


class _Actor:
    _host: Host

    def where(self) -> tuple[str, int]:
        """The node's id and the process's."""
        return self._host.where()

    def memory(self) -> tuple[int, int]:
        """The peak bytes, and those when idle."""
        return self._host.memory()

    def clear(self) -> None:
        """Forgets the last run, and waits for another."""
        self._host.clear()


class PlayerActor(_Actor):
    """Holds one worker: one or more players, with their filters."""

    _host: WorkerHost

    def __init__(self, sources: Sources | None) -> None:
        self._host = _hosts(sources).WorkerHost()

    def missing_library(self, modules: list[str]) -> str | None:
        """Imports what building a tile takes. Returns the name of a library that is missing."""
        return self._host.missing_library(modules)

    def begin(self, setup: bytes, index: int, epoch: int) -> None:
        """From the driver: a `WorkerSetup`."""
        self._host.begin(setup, index, epoch)

    def ask(self, request: bytes) -> bytes:
        """From the driver: a `Request`."""
        return self._host.ask(request)

    def connect(self, peers: dict[int, Any], tick: float, slowness: float) -> None:
        """From the driver: the neighbouring actors, and no others. A `tick` above 0 starts its own clock."""
        self._host.connect(peers, tick, slowness)

    def handle(self, order: bytes = b"") -> bytes | None:
        """From the coordinator: an `Order`. Returns a `Report`."""
        return self._host.handle(order)

    def deliver(self, news: bytes) -> None:
        """From a neighbouring actor: `News`."""
        self._host.deliver(news)

    def tick(self, epoch: int) -> None:
        """From its own clock."""
        self._host.tick(epoch)


class CoordinatorActor(_Actor):
    _host: CoordinatorHost

    def __init__(self, sources: Sources | None) -> None:
        self._host = _hosts(sources).CoordinatorHost()

    def begin(self, setup: bytes, players: list[Any], pause: float) -> None:
        """A `CoordinatorSetup`. `pause` is the time between samples of a run with no barrier."""
        self._host.begin(setup, players, pause)

    def advance(self, seconds: float, until: int | None) -> bytes:
        """Returns a `Progress`, as does `rest`."""
        return self._host.advance(seconds, until)

    def rest(self) -> bytes:
        return self._host.rest()
