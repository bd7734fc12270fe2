"""The page of one run: its headline, its picture, its charts and its tables."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import PureWindowsPath
from typing import Any

import numpy as np

from ekffp_dist.games.sensors.timetable import DAY
from ekffp_dist.games.tables.game import TableGame
from ekffp_dist.report.page import Page, composing
from ekffp_dist.report.run import charts, payoffs, replay, tables
from ekffp_dist.report.run.graph_scene import coverage_scene, graph_scene
from ekffp_dist.report.run.scene import Scene
from ekffp_dist.report.run.sensor_scene import sensor_scene
from ekffp_dist.report.run.still import still
from ekffp_dist.report.words import duration, number, percent, short, size
from ekffp_dist.store.folder import Folder
from ekffp_dist.store.run_folder import SavedRun
from ekffp_dist.text.spelling import answer_round, broken_text, counted, quiet_since

_MOST_IN_STRIP = 12


def draw(folder: Folder, saved: SavedRun) -> None:
    result, game = saved.result, saved.game
    problem = short(PureWindowsPath(result["problem"]["name"]).name, 60)  # splits at either kind of slash
    with composing(folder, f"{result['learner']} on {problem}", _subtitle(saved)) as page:
        _headline(page, result)
        page.remarks(result)
        _PICTURES[game.kind](page, saved, game)
        page.section("Round by round")
        for add in (charts.utility, charts.beliefs, charts.changes, charts.messages):
            add(page, saved)
        for table in (tables.network_changes, tables.mixed_play, tables.cluster):
            table(page, result)
        chosen = {"learner": result["learner"], "seed": result["seed"], "runner": result["runner"]}
        settings = {"set" if key == "learner" else key: value for key, value in result["settings"].items()}
        page.record(
            {
                "Problem": result["problem"],
                "Settings": chosen | settings,
                "Versions": result["versions"],
                "Checksum of every action in every round": {"trace_sha256": result["trace_sha256"]},
            }
        )


def _subtitle(saved: SavedRun) -> str:
    result, game = saved.result, saved.game
    parts = [counted(game.size, game.noun)]
    parts.append(counted(game.links, "link"))
    if (field := game.outline) is not None:
        events, noun = field.events, "event" if field.history is None else "past event"
        parts.append("area coverage" if events is None else counted(len(events), noun))
    if (timetable := game.timetable) is not None:
        parts.append(
            counted(timetable.slots, "slot") + f" in {timetable.period_text}" * (timetable.period != DAY)
        )
        parts += [f"{timetable.need} sensors needed"] * (timetable.need > 1) + [timetable.zone] * bool(
            timetable.zone
        )
    where = "one process"
    if result["runner"] != "local":
        where = f"{counted(result['actors'], 'Ray actor')} on {counted(len(result['nodes']), 'node')}"
    return " · ".join([*parts, f"seed {result['seed']}", where])


def _headline(page: Page, result: dict[str, Any]) -> None:
    played, converged = f"{counted(result['rounds'], 'round')} played", result["converged_round"]
    if (broken := result.get("violations")) is not None:
        page.fact(
            "Answer", "Not valid" if broken else "Valid", broken_text(broken), "bad" if broken else "good"
        )
    kept = result["settings"].get("keep") == "best"
    if forecast := result.get("forecast"):
        low, high = map(percent, forecast["ci95"])
        detail = f"of always awake on later events; 95%: {low} to {high}"
        page.fact("Forecast", percent(forecast["normalised_utility"]), detail)
        detail = f"on the same {forecast['events']:,} events held back"
        page.fact("A random schedule", percent(forecast["random_utility"]), detail)
    if result["status"] == "converged":
        page.fact("Status", "Converged", "to a pure Nash equilibrium", "good")
    elif "agreed_round" in result:
        page.fact("Status", "Agreed", "on the best answer found, which is no equilibrium")
    elif result["equilibrium"] and not kept:
        since = f"on an equilibrium since round {quiet_since(result):,}, "
        since += "but not yet settled" if result.get("diagnosis") else "too briefly to count"
        page.fact("Status", "Round limit", since, "bad")
    else:
        page.fact(
            "Status",
            "Round limit",
            "the play had not converged" if kept else "no equilibrium was found",
            "bad",
        )
    page.fact("Rounds to convergence", converged or "Not reached", played)
    if "cost" in result:
        page.fact("Cost", number(result["cost"], 6), "lower is better")
    elif forecast:
        page.fact("On the estimate", percent(result["normalised_utility"]), "of the smoothed, hedged events")
    else:
        share = result.get("normalised_utility")
        detail = "higher is better" if share is None else f"{percent(share, 2)} of always awake"
        page.fact("Utility", number(result["utility"], 6), detail)
    if kept:
        page.fact("Kept", f"Round {answer_round(result):,}", "the best that an observer saw")
    if "agreed_round" in result:
        proof = ", and proved it optimal" if result.get("optimal") else ""
        page.fact("Agreed", f"Round {result['agreed_round']:,}", f"every player knew the answer{proof}")
    if "random_utility" in result and not forecast:
        page.fact("A random schedule", percent(result["random_utility"], 2), "of always awake")
    if "must_change" in result:
        page.fact("Must change", result["must_change"], f"of {result['players']:,}, from the plan in use")
    counts, seconds = result["messages"], result["seconds"]
    heard = counts["observations"]
    page.fact(
        "Actions heard",
        number(heard) if heard < 1e9 else f"{heard / 1e9:,.2f} billion",
        counted(counts["changes"], "switch", "switches"),
    )
    if "transmissions" in counts:
        each = counts["transmissions"] / result["players"]
        page.fact("Transmissions", number(counts["transmissions"]), f"{number(each, 3)} per player")
    if result["actors"] > 1:
        page.fact("Actor messages", number(counts["actor_messages"]), size(counts["bytes"]))
    page.fact("Time in rounds", duration(seconds["rounds"]), f"{duration(seconds['setup'])} to set up")


def _sensor_game(page: Page, saved: SavedRun, game: Any) -> None:
    if game.outline is not None:
        page.section("Map")
        _picture(page, saved, sensor_scene(game, saved.trace), "map")
    else:
        page.section("Network")
        _picture(page, saved, coverage_scene(game), "network")


def _table_game(page: Page, saved: SavedRun, game: TableGame) -> None:
    if payoffs.fits(game):
        page.section("Costs" if game.minimise else "Payoffs")
        data = replay.frames(saved, lambda actions: actions + 1, game.size, replay.DATA_BYTES)
        shared = game.batches[0].payoffs is None
        tables = payoffs.payoff_tables(game)
        page.interactive("payoffs.html", ["replay.js", "payoffs.js"], data=data, tables=tables, shared=shared)
    else:
        page.section("Network")
        _picture(page, saved, graph_scene(game, saved.trace), "network")
    if game.size <= _MOST_IN_STRIP:
        charts.strip(page, saved, game)


_PICTURES: dict[str, Callable[[Page, SavedRun, Any], None]] = {"sensors": _sensor_game, "tables": _table_game}


def _picture(page: Page, saved: SavedRun, scene: Scene, name: str) -> None:
    data, round_ = replay.scene_data(saved, scene), answer_round(saved.result)
    answer = next(saved.trace.joint_actions(saved.game.size, np.array([round_])))
    page.keep(name, still(scene, scene.look(answer), round_))
    page.interactive(
        "map.html", ["replay.js", "map.js", "controls.js"], data=data, notes=scene.notes, name=name
    )
