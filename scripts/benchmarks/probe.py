"""Plays `random-sensors` on a private cluster, and prints what it cost as JSON.

It runs on either side of a comparison: `release.py` starts it with this source, and with release 0.2.0's.
"""

import json
import sys
from importlib import import_module
from pathlib import Path
from statistics import median

import ekffp_dist as ek
from ekffp_dist.common import memory

QUIET_ACTORS = 50


def quiet_rounds() -> None:
    """With an actor for each sensor, the seconds of a round in which no one writes to anyone."""
    found, problem = {}, ek.load("random-sensors", sensors=QUIET_ACTORS)
    with ek.cluster():
        for learner in ("ekf-anneal", "ekf-fp"):
            trace = ek.run(problem, learner=learner, actors="each", patience=150)._trace
            still = (trace.actor_messages[1:-1] == 0) & (trace.actor_messages[:-2] == 0)
            found[learner] = median(trace.seconds[1:-1][still].tolist())
    print(json.dumps(found))


def main(sensors: int, actors: int, learner: str, out: str | None = None) -> None:
    if Path(ek.__file__).with_name("engine").is_dir():
        kind = import_module("ekffp_dist.engine.ray.transport").RayTransport
    else:
        kind = import_module("ekffp_dist.runners.on_ray.runner").RayRunner
    peaks, close = [], kind.close

    def measure_and_close(transport) -> None:
        if transport.players:
            peaks.extend(peak for peak, _ in transport.memory())
        close(transport)

    kind.close = measure_and_close
    problem = ek.load("random-sensors", sensors=sensors, slots=4)
    result = ek.run(problem, learner=learner, actors=actors, address="local", out=out)
    seconds, files = result.seconds, [path for path in Path(out or "").rglob("*") if out and path.is_file()]
    found = {
        "setup": seconds["setup"] - seconds["actor_start"],
        "rounds": seconds["rounds"],
        "central": memory.peak_bytes() + peaks[actors],
        "all": memory.peak_bytes() + sum(peaks),
        "folder": sum(path.stat().st_size for path in files),
        "trace": result.trace_sha256,
    }
    print(json.dumps(found))


if __name__ == "__main__":
    if sys.argv[1:]:
        main(int(sys.argv[1]), int(sys.argv[2]), *sys.argv[3:])
    else:
        quiet_rounds()
