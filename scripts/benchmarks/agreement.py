"""Tables of docs/agreement.md, as Markdown: what agreeing costs, and how good the portfolio's answers are.

From scripts/: python -m benchmarks.agreement [TABLE ...] [--files FOLDER]
"""

from __future__ import annotations

from pathlib import Path
from typing import Any

import ekffp_dist as ek
from benchmarks.learners import choose_tables, table
from benchmarks.talk import sensors
from ekffp_dist.commands.compare.estimates import estimate
from ekffp_dist.text.spelling import plus_minus

SINGLE_RULES = ("ekf-anneal", "max-sum", "dgls", "gdba")
FAMILIES = (
    *("random-dcop", "scale-free", "lattice", "weighted-colouring", "meetings", "ising"),
    *("jobs", "depots", "radio-links", "pedigree", "latin-square", "sparse-max-cut"),
)


def price(_: Path | None) -> None:
    def row(title: str, problem: ek.Problem | str, flags: dict[str, Any], *ways: dict[str, Any]) -> list[str]:
        cells = [title]
        for way in ways:
            runs = ek.compare(problem, reps=20, runner="local", **flags, **way).runs()
            cells.append(plus_minus(estimate([run["rounds"] for run in runs]), 1))
            cells.append(f"{sum(run['radio_bytes'] for run in runs) / len(runs) / 1000:,.0f}")
        return cells

    stop = ({}, {"stop": "agreed"})
    keep = ({"keep": "best", "patience": 0}, {"keep": "agreed"})
    default, search = {"learners": "ekf-anneal"}, {"learners": "dgls", "rounds": 200}
    rows = [
        row("`--stop agreed`, 200 sensors", sensors(), default, *stop),
        row("the same at 20% loss", sensors(), default | {"loss": 0.2}, *stop),
        row("`--keep agreed`, `dgls` on `weighted-colouring`", "weighted-colouring", search, *keep),
    ]
    table(["", "observer: rounds", "kB on the air", "players: rounds", "kB on the air"], rows)


def families(_: Path | None) -> None:
    def row(family: str) -> list[str]:
        flags: dict[str, Any] = {"reps": 3, "rounds": 1000, "runner": "local"}
        single = ek.compare(family, learners=SINGLE_RULES, keep="best", patience=0, **flags).runs()
        costs = {name: [run["cost"] for run in single if run["learner"] == name] for name in SINGLE_RULES}
        best = min(costs, key=lambda name: sum(costs[name]))
        ours = [run["cost"] for run in ek.compare(family, learners="portfolio", **flags).runs()]
        above = estimate([a - b for a, b in zip(ours, costs[best], strict=True)])
        return [f"`{family}`", f"`{best}`", f"{sum(costs[best]) / 3:,.1f}", plus_minus(above, 1, sign=1)]

    table(["family", "best single rule", "its cost", "the portfolio's, above that"], map(row, FAMILIES))


def files(folder: Path | None) -> None:
    def row(path: Path) -> list[str]:
        result = ek.run(path, learner="portfolio", rounds=3000, runner="local")
        return [
            f"`{path.name.partition('.')[0]}`",
            f"{result.cost:,.0f}",
            str(result.violations),
            str(result.rounds),
        ]

    table(["file", "cost", "broken", "rounds"], map(row, sorted(folder.glob("*.wcsp*")) if folder else []))


if __name__ == "__main__":
    choose_tables(__doc__, {each.__name__: each for each in (price, families, files)})
