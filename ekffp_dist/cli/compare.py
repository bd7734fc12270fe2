"""`ekffp compare`."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator
from typing import Any

import click

import ekffp_dist
from ekffp_dist.cli import options, show
from ekffp_dist.cli.command import Command
from ekffp_dist.text import terminal
from ekffp_dist.text.spelling import counted, forecast_text, plus_minus, transmissions_of
from ekffp_dist.text.standings import about_target, standings

_WIDEST_NAME, _WIDEST_LINE = 25, 80


@click.command(
    cls=Command,
    help="Compare learners over many runs, on the same instances and seeds.\n\n"
    f"{options.PROBLEM_HELP} Give several for a table of learners against problems. Each repetition of a "
    "random problem draws a new instance.",
    epilog=options.example(
        "ekffp compare random-sensors --learners ekf-fp,fp --reps 50 --out runs/compare",
        "ekffp compare lattice ising --learners ekf-anneal,dsa,dgls --reps 10 --rounds 200",
        "ekffp compare random-sensors --sweep sensors=20,200,2000 --sweep slots=2,4 --reps 10",
        "ekffp compare random-sensors --sensors 100 --loss 0,0.1,0.3 --delay 0,1,3 --reps 10",
    ),
)
@click.argument(
    "sources", metavar="PROBLEM...", nargs=-1, required=True, shell_complete=options.complete_problem
)
@options.problem
@click.option(
    "--learners",
    "--learner",
    metavar="A,B",
    shell_complete=options.complete_learner,
    multiple=True,
    help=f"Any of {options.LEARNERS}. [ekf-anneal,ekf-fp,fp]",
)
@click.option("--reps", type=int, metavar="R", help="Runs of each learner, up to 100,000. [50]")
@options.mapping(
    "--set", "settings", "KEY=VALUE", "A setting of the learners that have it; LEARNER.KEY for one alone."
)
@options.mapping(
    "--sweep",
    "sweep",
    "KEY=V1,V2",
    "Values of a problem's flag, a setting, loss or delay. Repeat it for a grid.",
)
@click.option(
    "--target", type=float, metavar="U", help="The utility or cost to time against. [within 1% of the best]"
)
@options.runner("local")
@options.stopping
@options.keep
@click.option("--loss", metavar="P[,P]", help="The chance that a radio message is lost; a list sweeps. [0]")
@click.option("--delay", metavar="D[,D]", help="Messages come up to D rounds late; a list sweeps. [0]")
@click.option("--burst", metavar="N[,N]", help="Losses come in runs of N rounds on average; a list sweeps.")
@options.links
@click.option(
    "--send", metavar="always|backoff", help="When a player transmits; both, with a comma, sweep. [always]"
)
@options.scenario
@options.asynchronous
@options.output
def compare(as_json: bool, sources: tuple[str, ...], learners: tuple[str, ...], **flags: Any) -> None:
    flags["problem_flags"] = options.problem_flags(flags)
    flags["learners"] = ",".join(learners) if learners else None
    show_comparison(ekffp_dist.compare(sources, **options.given(flags), progress=True), flags["out"], as_json)


def show_comparison(result: ekffp_dist.Comparison, out: str | None, as_json: bool) -> None:
    if as_json:
        show.as_json(result.to_dict())
        return
    what = (
        counted(len(result.problems), "problem") + ":"
        if result.problems
        else f"{result.problem['name']}: {counted(result.players, 'player')},"
    )
    size = f"{counted(result.reps, 'run')} of each learner"
    where = "one process" if result.runner == "local" else "on Ray"
    show.facts(f"{what} {size}, seed {result.seed}, {where}", "bold", [])
    console, crossed = terminal.console(), standings(result.to_dict()) if result.problems else []
    for header, rows in _leading(result):
        console.print()
        show.table(header, rows)
    for table in crossed:
        console.print()
        console.print(terminal.plain(table.title, "bold"))
        show.table(
            [name.replace("[", " [") for name in table.header],
            [[_breakable(name), *row] for name, *row in table.rows],
        )
        console.print(terminal.plain(table.caption, "dim"), soft_wrap=True)
    for header, rows in () if crossed else _tables(result):
        console.print()
        show.table(header, rows)
    console.print()
    for line in () if crossed else _legend(result):
        console.print(terminal.plain(line, "dim"), soft_wrap=True)
    show.written(out)


def _breakable(name: str) -> str:
    """A long name gets spaces, so that a narrow table wraps it between the swept values."""
    return name if len(name) <= _WIDEST_NAME else name.replace("[", " [").replace(",", ", ")


def _leading(result: ekffp_dist.Comparison) -> Iterator[tuple[list[str], list[list[str]]]]:
    """What all other figures must be read against."""
    entries = [(_breakable(name), entry) for name, entry in result.learners.items()]
    if forecasts := [
        [name, forecast_text(entry["forecast"])] for name, entry in entries if "forecast" in entry
    ]:
        yield ["Learner", "Forecast for later events"], forecasts
    if any(entry.get("valid", entry["runs"]) < entry["runs"] for _, entry in entries):
        yield (
            ["Learner", "Runs that break a\nhard constraint", "Broken\nper run"],
            [
                [
                    name,
                    f"{entry['runs'] - entry['valid']:,}/{entry['runs']:,}",
                    plus_minus(entry["violations"], 1),
                ]
                for name, entry in entries
                if "valid" in entry
            ],
        )


def _tables(result: ekffp_dist.Comparison) -> Iterator[tuple[list[str], list[list[str]]]]:
    entries = [(_breakable(name), entry) for name, entry in result.learners.items()]
    costs = all("final_cost" in entry for _, entry in entries)
    worth, called = ("final_cost", "cost") if costs else ("final_utility", "utility")
    yield (
        ["Learner", "Converged", "Not", "Rounds to\nconverge", "Median", "Settled\n(all runs)"],
        [
            [
                name,
                f"{entry['converged']:,}/{entry['runs']:,}",
                f"{entry['not_converged']:,}",
                plus_minus(entry["converged_round"], 1),
                "-" if not entry["converged"] else f"{entry['converged_round']['median']:,g}",
                plus_minus(entry["settled_round"], 1),
            ]
            for name, entry in entries
        ],
    )
    yield (
        ["Learner", f"Final\n{called}", "Messages\nper run", "Bytes\nper run", "Transmissions\nper run"],
        [
            [
                name,
                plus_minus(entry[worth]),
                *(f"{entry['messages'][key]['mean']:,.0f}" for key in ("observations", "radio_bytes")),
                transmissions_of(entry),
            ]
            for name, entry in entries
        ],
    )
    if timed := [(name, entry) for name, entry in entries if "target" in entry]:
        yield (
            ["Learner", "Reached\ntarget", "Rounds to\ntarget", "Bytes to\ntarget"],
            [
                [
                    name,
                    f"{entry['reached_target']:,}/{entry['runs']:,}",
                    plus_minus(entry["rounds_to_target"], 1),
                    plus_minus(entry["bytes_to_target"], 0),
                ]
                for name, entry in timed
            ],
        )
    if paired := [(name, entry["paired"]) for name, entry in entries if entry["paired"]]:
        first = next(iter(result.learners.values()))["learner"]
        yield (
            [f"Minus {first},\nrun by run", f"Final\n{called}", "Settled", "Better/\nequal/worse"],
            [
                [
                    name,
                    plus_minus(pair["final_utility"], sign=-1 if costs else 1),
                    plus_minus(pair["settled_round"], 1, sign=1),
                    f"{pair['better']}/{pair['equal']}/{pair['worse']}",
                ]
                for name, pair in paired
            ],
        )
    changes = [(name, change) for name, entry in entries for change in entry.get("network_changes", ())]
    if changes:
        yield (
            ["Learner", "Change in\nround", "Utility\nlost", "Recovered", "Rounds to\nrecover"],
            [
                [
                    name,
                    f"{change['round']:,}",
                    plus_minus(change["utility_lost"]),
                    f"{change['recovered']:,}/{change['recovered'] + change['not_recovered']:,}",
                    plus_minus(change["recovery_rounds"], 1),
                ]
                for name, change in changes
            ],
        )


def _legend(result: ekffp_dist.Comparison) -> Iterator[str]:
    yield "Figures are means; ± spans a 95% interval." if result.reps > 1 else "One run gives no interval."
    yield "Rounds to converge covers converged runs only."
    yield from textwrap.wrap(about_target(result.to_dict()), _WIDEST_LINE)
    yield "Settled is the round of the last switch. Messages are actions heard."
    yield "A broadcast is one transmission."
    if result.settings["keep"] == "best":
        yield "Final figures are of each run's best round, which only an observer could pick."
    if result.random_utility is not None:
        yield "Final utility is a share of what always-awake sensors would get."
        yield f"A random schedule would get {result.random_utility:.4f}."
    for name, entry in result.learners.items():
        if "must_change" in entry:
            yield f"With {name}, {plus_minus(entry['must_change'], 1)} must change from --start."
    if result.sweep and len(result.learners) > 1:
        yield "Differences are from the first learner at the same point, or else the first row."
