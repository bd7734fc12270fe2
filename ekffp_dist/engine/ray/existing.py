"""Joining a cluster that the user named.

`ray.init` can retry for minutes, print from C++ or end the process when an address is wrong. So a
child process tries first, within a time limit, and its last words become our message.
"""

from __future__ import annotations

import os
import re
import socket
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from urllib.parse import urlsplit

from ekffp_dist.engine.ray.private import connection, loopback_only
from ekffp_dist.errors import InputError, RunError

_SECONDS_FOR_SOCKET = 5
_SECONDS_FOR_RAY = 18
_MARK = "cause:"
_TRIAL = f"""
import sys, ray
try:
    ray.init(sys.argv[1], log_to_driver=False, logging_level="CRITICAL")
except Exception as error:
    print({_MARK!r}, type(error).__name__ + ":", *str(error).split())
    sys.exit(1)
ray.shutdown()
"""


@contextmanager
def existing_cluster(address: str) -> Iterator[None]:
    # Ray swaps a loopback host for the machine's network address, where the cluster may not listen.
    loopback = address != "auto" and _reach(address)
    _try(address, loopback)
    with loopback_only() if loopback else nullcontext(), connection(address):
        yield


def _reach(address: str) -> bool:
    """Checks that something listens there. Returns whether it is on loopback."""
    try:
        parts = urlsplit(address if "://" in address else f"//{address}")
        host, port = parts.hostname, parts.port or (10001 if parts.scheme == "ray" else None)
    except ValueError:
        host = port = None
    if not host or not port or parts.scheme not in ("", "ray"):
        raise InputError(f"--address {address}: expected HOST:PORT of a Ray head, ray://HOST:PORT or auto")
    try:
        with socket.create_connection((host, port), _SECONDS_FOR_SOCKET):
            return host in ("localhost", "127.0.0.1", "::1")
    except (OSError, UnicodeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise RunError(
            f"cannot reach a Ray cluster at {address} ({cause}). Check the address and that its head is up; "
            "with neither --address nor RAY_ADDRESS, a private cluster is started here"
        ) from None


def _try(address: str, loopback: bool) -> None:
    environment = os.environ | {"RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0"}
    if loopback:
        environment["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"
    command = [sys.executable, "-P", "-c", _TRIAL, address]
    try:
        trial = subprocess.run(
            command, env=environment, capture_output=True, text=True, timeout=_SECONDS_FOR_RAY
        )
    except subprocess.TimeoutExpired:
        raise RunError(
            f"no answer from a Ray cluster at {address} within {_SECONDS_FOR_RAY} seconds. Check that this "
            "is the head's port (usually 6379), and that this machine is one of the cluster's nodes"
        ) from None
    if trial.returncode:
        last_words = trial.stdout.partition(_MARK)[2] or "".join(trial.stderr.strip().splitlines()[-1:])
        raise RunError(f"cannot join the Ray cluster at {address}: {_plain(last_words.strip())}")


def _plain(cause: str) -> str:
    if len(versions := re.findall(r"Ray: (\S+) Python: (\S+)", cause)) == 2:
        (their_ray, their_python), (our_ray, our_python) = versions
        return (
            f"version mismatch. It runs Ray {their_ray} on Python {their_python}, and this machine has "
            f"Ray {our_ray} on Python {our_python}. Install the same versions on both"
        )
    if "authenticat" in cause.lower():
        return (
            "the token is missing or was refused. Set RAY_AUTH_MODE and RAY_AUTH_TOKEN as on the cluster's "
            "nodes; for a cluster with no token, RAY_AUTH_MODE=disabled"
        )
    return cause
