"""Noticing that the cluster's head has died, before Ray ends the whole program from C++."""

from __future__ import annotations

import socket
import time

import ray

from ekffp_dist.engine.transport import ClusterLost

_SECONDS_BETWEEN_LOOKS, _SECONDS_TO_ANSWER, _LOOKS = 1.0, 3.0, 3


class HeadWatch:
    def __init__(self) -> None:
        self.dead = False
        self._looked = time.monotonic()
        through_client = ray.util.client.ray.is_connected()  # which reports a lost head by itself
        self._address = "" if through_client else str(ray.get_runtime_context().gcs_address)

    def __call__(self, at_once: bool) -> None:
        """Raises `ClusterLost` if the head's port is closed. Unless `at_once`, it looks only now and then."""
        if (
            self._address
            and not self.dead
            and (at_once or time.monotonic() > self._looked + _SECONDS_BETWEEN_LOOKS)
        ):
            self.dead = not any(self._answers(look) for look in range(_LOOKS))
            self._looked = time.monotonic()
        if self.dead:
            raise ClusterLost(f"the head of the Ray cluster at {self._address} has died or cannot be reached")

    def _answers(self, look: int) -> bool:
        time.sleep(_SECONDS_BETWEEN_LOOKS * bool(look))
        host, _, port = self._address.rpartition(":")
        try:
            socket.create_connection((host.strip("[]"), int(port)), _SECONDS_TO_ANSWER).close()
        except OSError:
            return False
        return True
