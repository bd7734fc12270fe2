"""`ekffp scale`."""

from __future__ import annotations

from typing import Any

import click

import ekffp_dist
from ekffp_dist.cli import options, show
from ekffp_dist.cli.command import Command

_HEADER = (
    "\nSensors",
    "\nActors",
    "Converged\nin round",
    "\nUtility",
    "Heard per\nsensor",
    "Bytes per\nsensor",
    "ms per\nround",
    "Peak\nMB",
)


@click.command(cls=Command, epilog=options.example("ekffp scale --sensors 100,1000,10000 --out runs/scale"))
@click.option("--sensors", metavar="N,N,…", help="The sensor counts. [100,1000,10000]")
@click.option("--events-per-sensor", type=float, metavar="X", help="Events for each sensor. [1]")
@options.ranges
@options.learner
@options.runner("ray")
@options.stopping
@options.send
@options.output
def scale(as_json: bool, **flags: Any) -> None:
    """Measure rounds, time and memory as the network grows.

    Each size is one run of random-sensors, at 20 sensors per unit area and a sense range of 0.3.
    """
    if flags["sensors"] is not None:
        flags["sensors"] = flags["sensors"].split(",")
    scaling = ekffp_dist.scale(**options.given(flags), progress=True)
    if as_json:
        show.as_json(scaling.to_dict())
        return
    show.table(_HEADER, map(_row, scaling.sizes), left=0)
    click.echo("Heard: actions in the radio model. Bytes: what went between actors.")
    show.written(flags["out"])


def _row(size: dict[str, Any]) -> list[str]:
    return [
        f"{size['sensors']:,}",
        f"{size['actors']:,}",
        f"{size['converged_round']:,}" if size["converged_round"] else f"not in {size['rounds']:,}",
        f"{size['normalised_utility']:.4f}",
        f"{size['observations_per_sensor']:,.0f}",
        f"{size['bytes_per_sensor']:,.2f}",
        f"{1000 * size['seconds_per_round']:,.1f}",
        f"{size['peak_memory_bytes'] / 1e6:,.0f}",
    ]
