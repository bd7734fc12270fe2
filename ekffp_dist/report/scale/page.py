"""The page of `ekffp scale`: how rounds, messages, time and memory grow with the network."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from ekffp_dist.report.page import Page, composing
from ekffp_dist.report.style import BLUE, RED, chart, legend, line_style, logarithmic, whole_numbers
from ekffp_dist.report.words import NOTHING, cell, duration, number, percent, size
from ekffp_dist.store.folder import Folder
from ekffp_dist.text.spelling import counted

Size = dict[str, Any]

_COLUMNS: dict[str, tuple[str, Callable[[Any], str]]] = {
    "sensors": ("Sensors", number),
    "events": ("Events", number),
    "links": ("Links", number),
    "actors": ("Actors", number),
    "nodes": ("Nodes", number),
    "status": ("Status", cell),
    "converged_round": ("Converged in round", number),
    "rounds": ("Rounds played", number),
    "normalised_utility": ("Utility, of always awake", lambda share: percent(share, 2)),
}
_COSTS: dict[str, tuple[str, Callable[[Any], str]]] = {
    "sensors": ("Sensors", number),
    "transmissions_per_sensor": ("Transmissions", number),
    "observations_per_sensor": ("Actions heard", number),
    "changes_per_sensor": ("Switches", number),
    "radio_bytes_per_sensor": ("Radio bytes", number),
    "actor_messages_per_sensor": ("Actor messages", number),
    "bytes_per_sensor": ("Actor bytes", number),
    "start_seconds": ("Start", duration),
    "setup_seconds": ("Set-up", duration),
    "seconds_per_round": ("Time per round", duration),
    "peak_memory_bytes": ("Peak memory", size),
    "added_memory_bytes": ("Added memory", size),
}


def draw(folder: Folder, result: dict[str, Any]) -> None:
    sizes = sorted(result["sizes"], key=lambda each: each["sensors"])
    largest = sizes[-1]
    where = "one process" if result["runner"] == "local" else "Ray actors"
    subtitle = f"{counted(len(sizes), 'random sensor network')} · seed {result['seed']} · {where}"
    with composing(folder, f"How {result['learner']} scales", subtitle) as page:
        converged = sum(each["converged_round"] is not None for each in sizes)
        page.fact(
            "Converged", f"{converged} of {len(sizes)}", "sizes", "good" if converged == len(sizes) else "bad"
        )
        at = f"at {counted(largest['sensors'], 'sensor')}"
        page.fact("Rounds to convergence", number(largest["converged_round"]), at)
        page.fact("Time per round", duration(largest["seconds_per_round"]), at)
        page.fact("Peak memory", size(largest["peak_memory_bytes"]), at)
        page.remarks(result)
        page.section("As the network grows")
        _charts(page, sizes)
        page.section("Figures")
        for columns, title, caption in (
            (_COLUMNS, "Results", f"{NOTHING} marks a run that did not converge." * (converged < len(sizes))),
            (_COSTS, "Costs", "Messages, switches and bytes are per sensor, over the whole run."),
        ):
            rows = ([show(each.get(key)) for key, (_, show) in columns.items()] for each in sizes)
            page.table([heading for heading, _ in columns.values()], rows, title, caption)
        chosen = {key: result[key] for key in ("seed", "runner")}
        page.record({"Settings": chosen | result["settings"], "Versions": result["versions"]})


def _charts(page: Page, sizes: Sequence[Size]) -> None:
    page.figure("rounds", _rounds(sizes), "Rounds to convergence")
    lines = {"observations_per_sensor": "Actions heard", "transmissions_per_sensor": "Transmissions"}
    lines["changes_per_sensor"] = "Switches"
    figure = _growth(sizes, "Per sensor, whole run", lines | {"actor_messages_per_sensor": "Actor messages"})
    page.figure("messages", figure, "Messages per sensor", "A level line is a cost that does not grow.")
    lines = {"radio_bytes_per_sensor": "In the radio model", "bytes_per_sensor": "Between actors"}
    page.figure("bytes", _growth(sizes, "Bytes per sensor, whole run", lines), "Bytes per sensor")
    lines = {"seconds_per_round": "One round", "setup_seconds": "Set-up"}
    page.figure("time", _growth(sizes, "Time", lines, duration), "Time per round")
    lines = {"peak_memory_bytes": "Peak", "added_memory_bytes": "Added by the run"}
    page.figure("memory", _growth(sizes, "Memory", lines, size), "Peak memory")


def _rounds(sizes: Sequence[Size]) -> Figure:
    figure, axes = _by_sensors(sizes, "Rounds")
    rounds = [each["converged_round"] for each in sizes]
    if any(rounds):
        axes.plot([each["sensors"] for each in sizes], rounds, color=BLUE, marker="o", label="Converged")
    if stopped := [(each["sensors"], each["rounds"]) for each in sizes if each["converged_round"] is None]:
        label = "Not converged: rounds played"
        axes.plot(*zip(*stopped, strict=True), "x", color=RED, markersize=8, markeredgewidth=2, label=label)
    axes.set_ylim(0, 1.12 * max(each["converged_round"] or each["rounds"] for each in sizes))
    whole_numbers(axes.yaxis)
    legend(figure)
    return figure


def _growth(
    sizes: Sequence[Size], label: str, lines: Mapping[str, str], show: Callable[[float], str] = number
) -> Figure:
    """Both axes are logarithmic, so a figure that is 0 has no point."""
    figure, axes = _by_sensors(sizes, label)
    values = []
    for place, (key, name) in enumerate(lines.items()):
        if points := [(each["sensors"], each[key]) for each in sizes if (each.get(key) or 0) > 0]:
            axes.plot(*zip(*points, strict=True), label=name, **line_style(place))
            values += [value for _, value in points]
    if values:
        axes.set_ylim(min(values) / 2, max(values) * 2)
        logarithmic(axes, "y")
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: show(value)))
    legend(figure)
    return figure


def _by_sensors(sizes: Sequence[Size], label: str) -> tuple[Figure, Axes]:
    figure, axes = chart("Sensors", label)
    axes.set_xlim(sizes[0]["sensors"] / 1.6, sizes[-1]["sensors"] * 1.6)
    logarithmic(axes, "x")
    return figure, axes
