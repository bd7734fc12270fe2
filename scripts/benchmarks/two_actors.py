"""Rounds on 100,000 sensors: two actors against one process. Each is the median of three runs in turn."""

from __future__ import annotations

from statistics import median

from benchmarks.common import figure, sensor_spec
from ekffp_dist.engine.play import play
from ekffp_dist.engine.transport import choose_transport


def main() -> None:
    with choose_transport("local") as alone, choose_transport("ray", 2, "local") as pair:
        for learner, budget in (("ekf-anneal", {}), ("ekf-fp", {"rounds": 20, "patience": 0})):
            spec = sensor_spec(100_000, learner, **budget)
            traces = [play(spec, runner).trace for _ in range(3) for runner in (alone, pair)]
            assert len({trace.digest() for trace in traces}) == 1
            one, two = (median(trace.seconds.sum() for trace in traces[first::2]) for first in (0, 1))
            print(
                f"  {learner}, {len(traces[0])} rounds: {one:.2f} s in one process, {two:.2f} s on two actors"
            )
            figure("speed-up", one / two)


if __name__ == "__main__":
    main()
