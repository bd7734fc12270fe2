"""Tables of docs/talking-less.md, as Markdown: `intent` beside the default learner, and what a backoff saves.

From scripts/: python -m benchmarks.talk [TABLE ...] [--files FOLDER]

The runs use the seeds from 0. `intent` was tuned on networks and seeds from 1,000.
"""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

import ekffp_dist as ek
from benchmarks.learners import choose_tables, table
from ekffp_dist.commands.compare.estimates import estimate
from ekffp_dist.learners.rules.intent import Intent, _read
from ekffp_dist.text.spelling import plus_minus

BOTH = ("ekf-anneal", "intent")
RADIOS: dict[str, dict[str, Any]] = {
    "perfect": {},
    "20% loss": {"loss": 0.2},
    "20% loss in bursts of 10": {"loss": 0.2, "burst": 10},
    "50% loss": {"loss": 0.5},
    "delay of up to 2": {"delay": 2},
    "delay of up to 8": {"delay": 8},
}
FILES: dict[str, dict[str, Any]] = {
    "intel_mote_locs.txt": {"sense_range": 6},
    "metr_la.csv": {},
    "pems_bay.csv": {},
    "chicago_aot_nodes.csv": {},
    "fdsn_nepal.txt": {},
    "melbourne_parking.csv": {},
}


def sensors(count: int = 200, **flags: Any) -> ek.Problem:
    return ek.load("random-sensors", sensors=count, events=4 * count, slots=4, **flags)


def rounds_of(entry: dict[str, Any]) -> str:
    missed = f" ({entry['not_converged']} not)" if entry["not_converged"] else ""
    return plus_minus(entry["converged_round"], 1) + missed


def beside(title: str, problem: ek.Problem, reps: int, **flags: Any) -> list[str]:
    default, ours = ek.compare(problem, learners=BOTH, reps=reps, **flags).learners.values()
    share = ours["converged_round"]["mean"] / default["converged_round"]["mean"]
    sent = ours["messages"]["radio_bytes"]["mean"] / default["messages"]["radio_bytes"]["mean"]
    surplus = plus_minus(ours["paired"]["final_utility"], 4 if "final_cost" not in ours else 0, sign=1)
    return [title, str(reps), rounds_of(default), rounds_of(ours), f"{share:.2f}", surplus, f"{sent:.2f}"]


_BESIDE = ["runs", "`ekf-anneal`", "`intent`", "share of the rounds", "utility gained", "share of the bytes"]


def sizes(_: Path | None) -> None:
    cases = {200: 200, 1_000: 50, 5_000: 30, 50_000: 5}
    table(
        ["sensors", *_BESIDE], (beside(f"{count:,}", sensors(count), reps) for count, reps in cases.items())
    )


def growth(_: Path | None) -> None:
    def row(count: int) -> list[str]:
        runs = [ek.run(sensors(count), learner=name, runner="local") for name in BOTH]
        cells = (
            [f"{run.converged_round}" for run in runs],
            [f"{run.normalised_utility:.4f}" for run in runs],
            [f"{run.messages['radio_bytes'] / count / run.rounds:.0f}" for run in runs],
            [f"{1000 * run.seconds['rounds'] / run.rounds:,.1f}" for run in runs],
        )
        return [f"{count:,}", *map(" / ".join, cells)]

    header = ["sensors", "converged in round", "utility", "bytes per sensor and round", "ms per round"]
    table(header, map(row, (1_000, 10_000, 100_000, 1_000_000)))


def conditions(folder: Path | None) -> None:
    cases = {name: (sensors(), flags) for name, flags in RADIOS.items() if flags}
    cases["`--async`, 8 actors"] = sensors(), {"asynchronous": True, "actors": 8}
    cases["fading detection"] = sensors(sure_range=0.1), {}
    cases |= {f"`{name}`": (ek.load(name), {}) for name in ("random-dcop", "weighted-colouring", "meetings")}
    found = {path.name: path for path in folder.rglob("*")} if folder else {}
    cases |= {name: (ek.load(found[name], **flags), {}) for name, flags in FILES.items() if name in found}
    table(["", *_BESIDE], (beside(name, problem, 30, **flags) for name, (problem, flags) in cases.items()))


class Halfway(Intent):
    """In the place of the filter, an even chance that the neighbour has carried out its last intention."""

    def stand_in(self, links: Any) -> Any:
        players = self.players
        return (
            players.one_hot(players.last_heard[links]) + players.one_hot(_read(players.notes[links])[0])
        ) / 2


def ablation(_: Path | None) -> None:
    def row(name: str) -> list[str]:
        flags = {"reps": 100, **RADIOS[name]}
        ours, none = ek.compare(
            sensors(), learners="intent", sweep={"filter": "true,false"}, **flags
        ).learners.values()
        _, even = ek.compare(sensors(), learners=["intent", Halfway], **flags).learners.values()
        more = [plus_minus(each["paired"]["converged_round"], 1, sign=1) for each in (none, even)]
        return [name, rounds_of(ours), *more, plus_minus(none["paired"]["final_utility"], 4, sign=1)]

    header = ["radio", "rounds with the filter", "more with no stand-in", "more with even odds"]
    table([*header, "utility with no stand-in"], map(row, list(RADIOS)[1:]))


def backoff(_: Path | None) -> None:
    def row(name: str, learner: str) -> list[str]:
        result = ek.compare(sensors(), learners=learner, reps=30, send="always,backoff", **RADIOS[name])
        sent = np.reshape([run["transmissions"] for run in result.runs()], (2, -1)) / 200
        rounds = " / ".join(map(rounds_of, result.learners.values()))
        each = " / ".join(f"{mean:.1f}" for mean in sent.mean(axis=1))
        return [name, f"`{learner}`", rounds, each, plus_minus(estimate((sent[1] / sent[0]).tolist()), 2)]

    rows = (row(name, learner) for name in list(RADIOS)[:4] for learner in BOTH)
    table(["radio", "learner", "converged in round", "transmissions per sensor", "share"], rows)


def false_alarms(_: Path | None) -> None:
    given_up: list[Any] = []

    class Listener(ek.Learner):
        """Never switches, so that its neighbours hear as little of it as they can."""

        def decide(self) -> Any:
            if self.players.present is not None:
                given_up.extend(self.players.link_keys[~self.players.present].tolist())
            return self.players.actions

    def row(name: str, radio: dict[str, Any]) -> list[str]:
        given_up.clear()
        flags = {"runner": "local", "rounds": 1000, "patience": 0, "send": "backoff"}
        links = 2 * ek.run(sensors(1000), learner=Listener, **flags, **radio).links
        return [name, f"{100 * len(set(given_up)) / links:.2f}"]

    radios = RADIOS | {
        f"{loss:.0%} loss in bursts of {burst}": {"loss": loss, "burst": burst}
        for loss, burst in ((0.05, 10), (0.5, 10), (0.2, 30))
    }
    table(["radio", "of 100 live links, given up in 1,000 rounds"], (row(*each) for each in radios.items()))


if __name__ == "__main__":
    choose_tables(
        __doc__,
        {each.__name__: each for each in (sizes, growth, conditions, ablation, backoff, false_alarms)},
    )
