"""Rounds, messages, time and memory as a random network grows.

Sizes are played from the smallest up, each on actors of its own. Memory is the sum of each process's
own peak, so it counts shared pages more than once and never understates.
"""

from __future__ import annotations

import dataclasses
import time
from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from typing import Any

from ekffp_dist.commands.shared import summary
from ekffp_dist.commands.shared.inputs import Inputs
from ekffp_dist.commands.shared.progress import observing
from ekffp_dist.common import checks, memory
from ekffp_dist.common.plain import plain
from ekffp_dist.engine.conditions import Conditions
from ekffp_dist.engine.observer import Observer
from ekffp_dist.engine.play import play
from ekffp_dist.engine.spec import RunSpec
from ekffp_dist.engine.transport import Transport, choose_transport
from ekffp_dist.errors import InputError
from ekffp_dist.learners.base import Learner
from ekffp_dist.learners.registry import DEFAULT, Rule
from ekffp_dist.problems.problem import Problem, record_of
from ekffp_dist.problems.sensors.options import Range, SensorOptions
from ekffp_dist.problems.sensors.random_sensors import MAX_COUNT, random_sensors
from ekffp_dist.readers.learner_file import find_learner
from ekffp_dist.store.folder import Folder
from ekffp_dist.store.layout import RESULT
from ekffp_dist.text.spreadsheet import csv_text

_PER_SENSOR = ("observations", "changes", "radio_bytes", "actor_messages", "bytes", "transmissions")


@dataclasses.dataclass(frozen=True, kw_only=True)
class Scaling:
    """The fields are those of `ekffp scale --json`; docs/scaling.md describes each."""

    format: int = 1
    kind: str = "scale"
    learner: str
    runner: str
    seed: int
    sizes: list[dict[str, Any]]
    settings: dict[str, Any]
    versions: dict[str, str]
    notes: list[str]
    warnings: list[str]

    def to_dict(self) -> dict[str, Any]:
        return dataclasses.asdict(self)


def scale(
    sensors: Sequence[int] = (100, 1_000, 10_000),
    *,
    events_per_sensor: float = 1.0,
    slots: int | None = None,
    sense_range: Range = None,
    comm_range: Range = None,
    sure_range: Range = None,
    learner: str | type[Learner] = DEFAULT,
    settings: Mapping[str, object] | None = None,
    runner: str = "ray",
    actors: int | str = "auto",
    address: str | None = None,
    rounds: int | None = None,
    patience: int = 10,
    seed: int = 0,
    send: str = "always",
    out: str | PathLike[str] | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> Scaling:
    """Plays `random-sensors` once at each size. The arguments are the flags of `ekffp scale`."""
    sensors = plain(sensors)
    sensors = sensors if isinstance(sensors, Iterable) and not isinstance(sensors, str) else [sensors]
    counts = sorted({checks.whole("each of --sensors", count, 1, MAX_COUNT) for count in sensors})
    if not counts:
        raise InputError("--sensors needs at least one count")
    density = checks.number("--events-per-sensor", events_per_sensor, 0, 1e4)
    ranges, conditions = (
        SensorOptions(slots=slots, sense_range=sense_range, comm_range=comm_range, sure_range=sure_range),
        Conditions(rounds=rounds, patience=patience, send=send),
    )
    rule, seed = (
        Rule.of(*find_learner(learner), settings or {}),
        checks.whole("--seed", seed, 0, checks.MAX_SEED),
    )
    folder = None if out is None else Folder(out, "scale", overwrite)

    problems = [random_sensors(count, round(count * density), None, None, ranges) for count in counts]
    with choose_transport(runner, actors, address) as transport:
        Inputs(problems[-1]).require_room(rule, conditions, transport)
    baseline, sizes = memory.resident_bytes(), []
    with observing(progress) as observer:
        observer.pass_on(problems[0].notes, problems[0].warnings)
        for count, each in zip(counts, problems, strict=True):
            observer.title = f"{count:,} sensors"
            with choose_transport(runner, actors, address) as transport:
                sizes.append(_measure(each, seed, rule, conditions, transport, observer, baseline))
    record = {
        name: value for name, value in record_of(problems[0]).items() if "range" in name or name == "slots"
    }
    scaling = Scaling(
        learner=rule.name,
        runner=runner,
        seed=seed,
        sizes=sizes,
        settings={
            **summary.rule_record(rule),
            "rounds": conditions.rounds,
            "patience": conditions.patience,
            "send": conditions.send,
            "actors": str(actors),
            "events_per_sensor": density,
            **record,
        },
        versions=summary.versions(transport),
        notes=observer.notes.remarks,
        warnings=observer.notes.warnings,
    )
    if folder is not None:
        with folder.open():
            _write(folder, scaling)
    return scaling


def _measure(
    problem: Problem,
    seed: int,
    rule: Rule,
    conditions: Conditions,
    transport: Transport,
    observer: Observer,
    baseline: int,
) -> dict[str, Any]:
    observer.stage("Building the network")
    memory.reset_peak()
    began = time.perf_counter()
    spec = RunSpec(Inputs(problem).network([seed]), rule, conditions, keep_switches=False)
    building = time.perf_counter() - began
    observer.pass_on((), (f"with {spec.game.size:,} sensors, {text}" for text in spec.game.warnings()))
    outcome = play(spec, transport, observer)
    peaks, baselines = zip((memory.peak_bytes(), baseline), *transport.memory(), strict=True)
    game, trace, verdict = spec.game, outcome.trace, summary.verdict(outcome, spec.game)
    return {
        "sensors": game.size,
        "events": record_of(problem)["events"],
        "links": game.links,
        "actors": len(outcome.nodes),
        "nodes": len(set(outcome.nodes)),
        **{name: verdict[name] for name in ("status", "rounds", "converged_round", "normalised_utility")},
        **{f"{name}_per_sensor": float(getattr(trace, name).sum()) / game.size for name in _PER_SENSOR},
        "start_seconds": outcome.start_seconds,
        "setup_seconds": building + outcome.load_seconds,
        "seconds_per_round": float(trace.seconds.mean()),
        "peak_memory_bytes": sum(peaks),
        "added_memory_bytes": max(sum(peaks) - sum(baselines), 0),
        **summary.context(game, outcome.state.actions, None),
    }


def _write(folder: Folder, scaling: Scaling) -> None:
    from ekffp_dist.report.scale.page import draw

    folder.write(
        "scale.csv", csv_text(list(scaling.sizes[0]), [list(size.values()) for size in scaling.sizes])
    )
    folder.write_json(RESULT, scaling.to_dict())
    draw(folder, scaling.to_dict())
