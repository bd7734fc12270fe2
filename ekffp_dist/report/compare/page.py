"""The page of a comparison or a sweep, drawn from its result alone."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ekffp_dist.report.compare import charts, sweeps
from ekffp_dist.report.compare.charts import Entries, Worth
from ekffp_dist.report.page import Page, composing
from ekffp_dist.report.words import number, percent, short, size
from ekffp_dist.store.folder import Folder
from ekffp_dist.text.spelling import at_point, counted, forecast_text, plus_minus, transmissions_of
from ekffp_dist.text.standings import about_target, standings, variant

_MOST_PROBLEMS = 9


def draw(folder: Folder, result: dict[str, Any]) -> None:
    entries, problems = result["learners"], result.get("problems")
    sweep = {key: values for key, values in result["sweep"].items() if not (problems and key == "problem")}
    groups = _by_problem(result)
    title = "Sweep over " + ", ".join(sweep) if sweep else "Learners compared"
    what = (
        ", ".join(groups)
        if problems
        else f"{result['problem']['name']}, {counted(result['players'], 'player')}"
    )
    subtitle = (
        f"{short(what, 160)}. Runs of each learner: {result['reps']:,}, on the same instances and seeds. "
        "Bands, bars and ± span 95% intervals."
    )
    if result["settings"].get("keep") == "best":
        subtitle += " Final figures are of each run's best round, which only an observer could pick."
    with composing(folder, title, subtitle) as page:
        _facts(page, entries, None if problems else Worth.of(entries, result["measure"]))
        page.remarks(result)
        if problems:
            _standings(page, result)
        for place, (name, (own, worth)) in enumerate(list(groups.items())[:_MOST_PROBLEMS], 1):
            prefix, lead = (f"problem-{place}-", f"{name}: ") if len(groups) > 1 else ("", "")
            swept = {
                key: values
                for key, values in sweep.items()
                if any(key in each["point"] for each in own.values())
            }
            if swept:
                page.section(_heading(lead, "the sweep"))
                sweeps.draw(page, own, swept, worth, prefix)
            _summary(page, own, worth, lead, about_target(result))
            _charts(page, own, worth, lead, prefix)
            _paired(page, own, worth, lead)
            _network_changes(page, own, lead)
        records = (
            {name: each["problem"] for name, each in problems.items()} if problems else result["problem"]
        )
        page.record(
            {
                "Problem": records,
                "Settings": {key: result[key] for key in ("runner", "seed", "reps", "sweep")}
                | result["settings"],
                "Learners": {entry["learner"]: _fixed(entry) for entry in entries.values()},
                "Versions": result["versions"],
            }
        )


def _heading(lead: str, text: str) -> str:
    return lead + text if lead else text.capitalize()


def _by_problem(result: Mapping[str, Any]) -> dict[str, tuple[Entries, Worth]]:
    """Each problem's entries at all points of the sweep, with names that leave the problem out."""
    if not (problems := result.get("problems")):
        return {"": (result["learners"], Worth.of(result["learners"], result["measure"]))}
    points = {
        name: {key: value for key, value in entry["point"].items() if key != "problem"}
        for name, entry in result["learners"].items()
    }
    names = {name: at_point(entry["learner"], points[name]) for name, entry in result["learners"].items()}
    groups: dict[tuple[str, str], dict[str, Any]] = {}
    for name, entry in result["learners"].items():
        label = entry["point"].get("problem", result["problem"]["name"])
        paired = entry["paired"] and entry["paired"] | {"against": names[entry["paired"]["against"]]}
        groups.setdefault((label, problems[entry["problem"]]["measure"]), {})[names[name]] = entry | {
            "point": points[name],
            "paired": paired,
        }
    return {label: (own, Worth.of(own, measure)) for (label, measure), own in groups.items()}


def _standings(page: Page, result: Mapping[str, Any]) -> None:
    page.section("Learners against problems", "These tables are also in summary.md and summary.tex.")
    for table in standings(result):
        page.table(table.header, table.rows, table.title, table.caption, bold=table.bold)
    panels = {}
    for name, problem in charts.some(list(result["problems"].items()), _MOST_PROBLEMS):
        own = [
            (variant(entry, problem), entry)
            for entry in result["learners"].values()
            if entry["problem"] == name
        ]
        panels[name] = dict(charts.some(own)), Worth.of(dict(own), problem["measure"])
    caption = "Each panel is scaled to the last nine tenths of the rounds."
    if len(result["problems"]) > _MOST_PROBLEMS:
        caption += f" Charts show {_MOST_PROBLEMS} problems; the CSV files have them all."
    page.figure("problems", charts.best_on_each(panels), "Best so far", caption)


def _fixed(entry: Mapping[str, Any]) -> dict[str, Any]:
    """The settings that were not swept."""
    every = entry["settings"] | {
        key: entry[key] for key in ("loss", "delay", "burst", "send") if entry.get(key)
    }
    return {key: value for key, value in every.items() if key not in entry["point"]}


def _facts(page: Page, entries: Entries, worth: Worth | None) -> None:
    """Without a `worth`, the entries play different problems, and none is best."""
    if broken := sum(entry["runs"] - entry.get("valid", entry["runs"]) for entry in entries.values()):
        page.fact("Not valid", broken, "runs break a hard constraint", "bad")
    if worth is not None:
        _leaders(page, entries, worth)
    runs, failed = (sum(entry[key] for entry in entries.values()) for key in ("runs", "not_converged"))
    page.fact("Did not converge", failed, f"of {runs:,} runs", "bad" if failed else "good")


def _leaders(page: Page, entries: Entries, worth: Worth) -> None:
    if forecasts := {name: entry["forecast"] for name, entry in entries.items() if "forecast" in entry}:
        best = max(forecasts, key=lambda name: forecasts[name]["normalised_utility"])
        page.fact(
            "Best forecast",
            percent(forecasts[best]["normalised_utility"]),
            f"{short(best, 60)}, on events held back",
        )
    best = max(entries, key=lambda name: entries[name]["final_utility"]["mean"])
    tied = sum(entry["final_utility"] == entries[best]["final_utility"] for entry in entries.values()) - 1
    page.fact(
        f"Best mean final {worth.noun}",
        plus_minus(entries[best][worth.key]),
        short(best, 60) + (f", and {tied:,} more" if tied else ""),
    )
    if by_chance := entries[best].get("random_utility"):
        page.fact("A random schedule", plus_minus(by_chance), "on the same networks")
    first = min(entries, key=lambda name: entries[name]["settled_round"]["mean"])
    detail = f"{short(first, 60)}; {percent(entries[first]['converged_share'])} converged"
    page.fact("Fewest rounds to settle", plus_minus(entries[first]["settled_round"], 1), detail)


def _summary(page: Page, entries: Entries, worth: Worth, lead: str, target: str) -> None:
    page.section(_heading(lead, "summary"))
    if checked := {name: entry for name, entry in entries.items() if "valid" in entry}:
        page.table(
            ["Learner", "Valid runs", "Hard constraints broken"],
            ([name, entry["valid"], plus_minus(entry["violations"], 1)] for name, entry in checked.items()),
        )
    if rows := [
        [name, forecast_text(entry["forecast"])] for name, entry in entries.items() if "forecast" in entry
    ]:
        caption = "On events that the plans were not fitted to. All other figures are on the estimate."
        page.table(["Learner", "Forecast"], rows, caption=caption)
    page.table(
        ["Learner", "Converged", "Not converged", "Rounds to converge", "Median", "Rounds to settle"],
        (
            [
                name,
                f"{percent(entry['converged_share'])} ({_range(entry['converged_share_ci95'])})",
                entry["not_converged"],
                plus_minus(entry["converged_round"], 1),
                entry["converged_round"]["median"],
                plus_minus(entry["settled_round"], 1),
            ]
            for name, entry in entries.items()
        ),
        caption="Rounds to converge, and their median, cover the converged runs only. "
        "A run settles in the round of its last switch, on an equilibrium or not.",
    )
    page.table(
        ["Learner", f"Final {worth.noun}", "Messages per run", "Bytes per run", "Transmissions per run"],
        (
            [
                name,
                plus_minus(entry[worth.key]),
                number(round(entry["messages"]["observations"]["mean"])),
                size(entry["messages"]["radio_bytes"]["mean"]),
                transmissions_of(entry),
            ]
            for name, entry in entries.items()
        ),
        caption="Messages are actions heard, and bytes are those put on the air. "
        "A broadcast is one transmission.",
    )
    if timed := {name: entry for name, entry in entries.items() if "target" in entry}:
        page.table(
            ["Learner", "Reached the target", "Never did", "Rounds to target", "Median", "Bytes to target"],
            (
                [
                    name,
                    f"{percent(entry['target_share'])} ({_range(entry['target_share_ci95'])})",
                    entry["missed_target"],
                    plus_minus(entry["rounds_to_target"], 1),
                    entry["rounds_to_target"]["median"],
                    size(entry["bytes_to_target"]["mean"]),
                ]
                for name, entry in timed.items()
            ),
            caption=target,
        )


def _range(shares: list[float]) -> str:
    return "–".join(f"{100 * share:.0f}" for share in shares)


def _charts(page: Page, entries: Entries, worth: Worth, lead: str, prefix: str) -> None:
    shown = dict(charts.some(list(entries.items())))
    left_out = f"The charts show {len(shown)} of the {len(entries):,} rows; the CSV files have them all."
    page.section(_heading(lead, "round by round"), left_out if len(shown) < len(entries) else "")
    page.figure(
        f"{prefix}utility",
        charts.per_round(shown, worth),
        f"Mean {worth.noun} per round",
        f"A run that has stopped keeps its final {worth.noun}.",
    )
    if "mean_best_utility" in next(iter(shown.values())):
        page.figure(
            f"{prefix}best",
            charts.per_round(shown, worth, "mean_best_utility"),
            f"Mean of the best {worth.noun} so far",
            "Only an observer could keep it.",
        )
    page.figure(
        f"{prefix}bytes",
        charts.against_bytes(shown, worth),
        f"Final {worth.noun} against bytes",
        "What a run puts on the air until it stops.",
    )
    page.figure(
        f"{prefix}convergence",
        charts.convergence(shown),
        "Rounds to convergence",
        "The share of all runs that had converged by each round. A line ends below 100% by the runs that "
        "did not converge.",
    )


def _paired(page: Page, entries: Entries, worth: Worth, lead: str) -> None:
    pairs = {name: entry["paired"] for name, entry in entries.items() if entry["paired"]}
    if not pairs:
        return
    page.section(_heading(lead, "paired differences"))
    page.table(
        ["Learner", "Minus", f"Final {worth.noun}", "Rounds to settle", "Bytes", "Better", "Equal", "Worse"],
        (
            [
                name,
                pair["against"],
                plus_minus(pair["final_utility"], sign=worth.sign),
                plus_minus(pair["settled_round"], 1, sign=1),
                plus_minus(pair["radio_bytes"], 0, sign=1),
                *(pair[key] for key in ("better", "equal", "worse")),
            ]
            for name, pair in pairs.items()
        ),
        caption="Differences are taken run by run, on the same network and seed. The last three columns "
        f"count runs by their final {worth.noun}. Intervals are not widened for multiple comparisons.",
    )


def _network_changes(page: Page, entries: Entries, lead: str) -> None:
    rows = [
        [
            name,
            change["round"],
            plus_minus(change["utility_lost"]),
            change["recovered"],
            change["not_recovered"],
            plus_minus(change["recovery_rounds"], 1),
        ]
        for name, entry in entries.items()
        for change in entry.get("network_changes", ())
    ]
    if rows:
        page.section(_heading(lead, "changes of the network"))
        page.table(
            ["Learner", "Round", "Utility lost", "Recovered", "Not recovered", "Rounds to recover"],
            rows,
            caption="Rounds to recover cover the runs that recovered. The utility lost is not normalised.",
        )
