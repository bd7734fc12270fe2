"""50 sensors as 50 actors: the messages sent, and a quiet round against a bare Ray barrier.

The barrier is one empty call to each of 50 other actors, made and awaited by another actor.
"""

from __future__ import annotations

import time
from statistics import median
from typing import Any

import numpy as np
import psutil
import ray

from benchmarks.common import figure, sensor_spec
from ekffp_dist.engine.play import play
from ekffp_dist.engine.transport import choose_transport

ACTORS, SEEDS = 50, 5


@ray.remote(num_cpus=0, enable_task_events=False)
class Bare:
    def nothing(self) -> None:
        pass

    def barriers(self, others: list[Any], count: int) -> list[float]:
        times = []
        for _ in range(count):
            began = time.perf_counter()
            ray.get([other.nothing.remote() for other in others])
            times.append(time.perf_counter() - began)
        return times


def main() -> None:
    with choose_transport("ray", "each", "local") as runner:
        shares = []
        for seed in range(SEEDS):
            spec = sensor_spec(ACTORS, "ekf-anneal", 3, seed)
            trace = play(spec, runner).trace
            shares.append(trace.actor_messages.sum() / (2 * spec.game.links * len(trace)))
        figure(f"share of all-neighbour messages, worst of {SEEDS} seeds", max(shares))

        timer, *others = (Bare.remote() for _ in range(ACTORS + 1))
        ray.get(timer.barriers.remote(others, 5))
        for learner in ("ekf-anneal", "ekf-fp"):
            quiet, bare = [], []
            for _ in range(3):
                trace = play(sensor_spec(ACTORS, learner, 3, patience=30), runner).trace
                still = (trace.actor_messages[1:-1] == 0) & (trace.actor_messages[:-2] == 0)
                quiet += trace.seconds[1:-1][np.flatnonzero(still)].tolist()
                bare += ray.get(timer.barriers.remote(others, 30))
            print(f"  {learner}: quiet {median(quiet) * 1e3:.1f} ms, barrier {median(bare) * 1e3:.1f} ms")
            figure("quiet round over barrier", median(quiet) / median(bare))

        coordinator = psutil.Process(runner.processes[-1][1])
        before = sum(coordinator.cpu_times())
        rounds = len(play(sensor_spec(ACTORS, "ekf-anneal", 3, patience=100), runner).trace)
        spent = (sum(coordinator.cpu_times()) - before) / rounds / ACTORS
        print(f"  the coordinator spends {spent * 1e3:.2f} ms of processor time per actor and round")


if __name__ == "__main__":
    main()
