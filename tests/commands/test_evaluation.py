"""Several problems, sweeps over their flags, the shared target, the tables, and going on."""

import csv
import re
import shutil

import numpy as np
import pytest
from markdown_it import MarkdownIt
from support import STICKY, UPHEAVAL, network, saved

import ekffp_dist as ek
from ekffp_dist.commands.compare import command as compare
from ekffp_dist.commands.compare import repetitions
from ekffp_dist.store.typeset import latex_text, markdown_text

QUICK = {"learners": "ekf-anneal,dsa", "reps": 3, "rounds": 25}
RING = "p edge 5 5\n" + "".join(f"e {n + 1} {(n + 1) % 5 + 1}\n" for n in range(5))


def figures(entry):
    return {key: entry[key] for key in ("final_utility", "rounds_to_target", "bytes_to_target", "messages")}


def test_each_case_has_the_figures_that_it_has_alone(ekffp, tmp_path):
    ring, out = saved(tmp_path / "ring.col", RING), tmp_path / "out"
    flags = ("--learners", "ekf-anneal,dsa", "--reps", 3, "--rounds", 25, "--colors", 2, "--slots", 4)
    result = ekffp(
        "compare", "lattice", ring, "random-sensors", "--sweep", "agents=4,9", *flags, "--out", out, "--json"
    ).json
    alone = {
        "problem=lattice,agents=4": ek.load("lattice", agents=4),
        "problem=lattice,agents=9": ek.load("lattice", agents=9),
        "problem=ring.col": ek.load(ring, colors=2),
        "problem=random-sensors": ek.load("random-sensors", slots=4),
    }
    assert len(result["learners"]) == 8 and result["measure"] == "mixed"
    for point, problem in alone.items():
        for name, entry in ek.compare(problem, **QUICK).learners.items():
            assert figures(result["learners"][f"{name}[{point}]"]) == figures(entry)
        assert result["learners"][f"dsa[{point}]"]["paired"]["against"] == f"ekf-anneal[{point}]"
    rows = list(csv.DictReader((out / "runs.csv").read_text().splitlines()))
    assert all(bool(row["cost"]) != bool(row["normalised_utility"]) for row in rows)
    assert all((row["problem"] == "random-sensors") == (not row["cost"]) for row in rows)
    page = (out / "report.html").read_bytes()
    assert ek.write_report(out).read_bytes() == page and (out / "figures/problem-1-sweep-1.svg").exists()


def test_a_loaded_problem_is_swept_with_its_other_flags():
    result = ek.compare(network(), sweep={"comm-range": "0.3,0.6", "sensors": np.array([10])}, **QUICK)
    alone = ek.compare(network(10, comm_range=0.3), **QUICK)
    assert figures(result.learners["dsa[comm_range=0.3,sensors=10]"]) == figures(alone.learners["dsa"])


@pytest.mark.parametrize(
    ("problem", "flags", "message"),
    [
        ("lattice", {"sweep": {"slots": [2, 3]}}, "--slots does not apply to lattice"),
        (["lattice", "ising"], {"problem_flags": {"density": 0.1}}, "any of these"),
        ("lattice", {"sweep": {"agents": "4,4"}}, "give each once"),
        ("lattice", {"sweep": {"agents": "4,x"}}, "--agents must be a whole number"),
        ("lattice", {"sweep": {"agents": "4,9"}, "problem_flags": {"agents": 4}}, "both given and swept"),
        (ek.matrix_game([np.eye(2)] * 2), {"sweep": {"agents": [4]}}, "not made by load"),
        (["lattice", "random-sensors"], {"learners": "dgls"}, "needs a problem of tables"),
        ("lattice", {"target": np.nan}, "--target"),
    ],
)
def test_refusals_write_nothing(problem, flags, message, tmp_path):
    with pytest.raises(ek.InputError, match=message):
        ek.compare(problem, **flags, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(("fixed", "target"), [(False, None), (True, None), (False, 330)])
def test_rounds_and_bytes_to_the_target_agree_with_single_runs(fixed, target, tmp_path, no_drawing):
    problem = ek.load("lattice", agents=16)
    if fixed:
        problem = ek.load(*ek.generate(tmp_path, problem="lattice", agents=16))
    result = ek.compare(problem, learners="ekf-anneal,mgm", reps=4, rounds=40, patience=0, target=target)
    logs = []
    for number, row in enumerate(rows := result.runs()):
        ek.run(
            problem,
            learner=row["learner"],
            seed=row["seed"],
            rounds=40,
            patience=0,
            runner="local",
            out=tmp_path / str(number),
        )
        logs.append(np.genfromtxt(tmp_path / str(number) / "rounds.csv", delimiter=",", names=True))
    costs = -np.array([log["utility"] for log in logs])
    best = costs.min() if fixed else np.tile(costs.reshape(2, 4, -1).min(axis=(0, 2)), 2)
    for row, log, cost, aim in zip(rows, logs, costs, np.broadcast_to(target or 1.01 * best, 8), strict=True):
        first = int(np.argmax(cost <= aim)) + 1 if (cost <= aim).any() else None
        assert row["target"] == pytest.approx(aim) and row["rounds_to_target"] == first
        assert row["bytes_to_target"] == (first and log["radio_bytes"][:first].sum())
    slow = result.learners["mgm"]
    assert slow["missed_target"] == sum(not row["reached_target"] for row in rows[4:]) > 0
    assert result.learners["ekf-anneal"]["mean_best_utility"] == pytest.approx(
        -np.minimum.accumulate(costs[:4], axis=1).mean(axis=0)
    )


def test_a_target_is_not_met_on_a_network_that_is_gone(tmp_path):
    scenario = saved(tmp_path / "s.yaml", "format: 1\nchanges: [{round: 12, fail: 50%}]")
    result = ek.compare(network(), scenario=scenario, **QUICK)
    assert {row["rounds_to_target"] >= 12 for row in result.runs() if row["reached_target"]} == {True}
    best = result.learners["dsa"]["mean_best_utility"]
    assert best[11] < best[10]


def test_a_sensor_target_is_a_share_or_else_a_utility():
    share, plain = (ek.compare(network(), target=target, **QUICK).runs() for target in (0.8, 12))
    assert all(row["reached_target"] == (row["best_normalised_utility"] >= 0.8) for row in share)
    assert all(row["reached_target"] == (row["best_utility"] >= 12) for row in plain)


NAME = r"[a](b) <i>*c*</i> | `d` $e$ \input{f} 5% & _g_ #h ~^ www.x.org http://y :+1:"


def test_names_stay_text(tmp_path, no_drawing):
    ek.compare({NAME + "\n\n# x": "coordination", "b": "climbing-hill"}, out=tmp_path, **QUICK)
    html = MarkdownIt().enable(["table", "strikethrough"]).render((tmp_path / "summary.md").read_text())
    escaped = NAME.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    assert f">{escaped}  # x</th>" in html and not re.search("<(a|i|em|code|h1)\\b", html)
    assert latex_text(NAME) in (tmp_path / "summary.tex").read_text()
    assert latex_text(r"[\input{a_b}% $&^^5c--") == (
        r"{[}\textbackslash{}input\{a\_b\}\% \$\&\textasciicircum{}\textasciicircum{}5c-{}-"
    )
    assert markdown_text("a|b") == r"a\|b"


def test_a_summary_of_the_users_own_is_never_replaced(tmp_path, no_drawing):
    ek.compare("coordination", out=tmp_path, **QUICK)
    ek.compare("coordination", out=tmp_path, overwrite=True, **QUICK)
    mine = saved(tmp_path / "summary.md", "mine")
    with pytest.raises(ek.InputError, match=r"summary\.md, which ekffp did not write"):
        ek.compare("coordination", out=tmp_path, overwrite=True, **QUICK)
    assert mine.read_text() == "mine"


@pytest.fixture
def batches(monkeypatch):
    """The learners of the batches that are played. The fourth is interrupted."""
    played, play = [], repetitions.play

    def interrupted(spec, *more):
        played.append(spec.rule.name)
        if len(played) == 4:
            raise KeyboardInterrupt
        return play(spec, *more)

    monkeypatch.setattr(repetitions, "play", interrupted)
    monkeypatch.setattr(repetitions, "_MOST_IN_A_BATCH", 2)
    return played


@pytest.mark.parametrize("kind", ["files", "changing sensors"])
def test_an_interrupted_comparison_loses_one_batch(kind, batches, ekffp, tmp_path, no_drawing):
    (mine := tmp_path / "mine").mkdir()
    out, problems = tmp_path / "out", (saved(mine / "ring.col", RING), "ising", "--colors", 2, "--agents", 9)
    if kind != "files":
        start = saved(mine / "start.csv", "id,action\ns1,1\n")
        changes = ("--scenario", saved(mine / "s.yaml", UPHEAVAL), "--start", start)
        problems = ("random-sensors", "--sweep", "sensors=8,12", "--period", "6h", "--awake", 2, *changes)
    command = (
        "compare",
        *problems,
        "--learners",
        f"dsa,{STICKY}",
        "--set",
        "memory=0.7",
        "--reps",
        4,
        "--rounds",
        25,
        "--json",
    )
    cut = ekffp(*command, "--out", out)
    assert cut.status == 130 and f"ekffp resume {out} --learner {STICKY}" in cut.err
    assert "unfinished comparison" in ekffp(*command, "--out", out).err
    whole = ekffp(*command, "--out", tmp_path / "whole").json
    shutil.rmtree(mine)
    assert "name it again" in ekffp("resume", out).err
    before = len(batches)
    again = ekffp("resume", out, "--learner", STICKY, "--json").json
    assert len(batches) - before == 8 - 3
    for name in whole.keys() - {"seconds", "transport"}:
        assert again[name] == whole[name]
    assert {path.name for path in out.iterdir()} == {path.name for path in (tmp_path / "whole").iterdir()}
    assert (out / "runs.csv").read_bytes() == (tmp_path / "whole/runs.csv").read_bytes()
    assert ek.resume(out).learners == whole["learners"]


def test_a_damaged_batch_is_played_again_and_the_old_result_waits(batches, tmp_path, no_drawing):
    old = ek.compare("coordination", learners="fp", reps=1, out=tmp_path)
    with pytest.raises(KeyboardInterrupt):
        ek.compare("climbing-hill", out=tmp_path, overwrite=True, **QUICK)
    assert compare.finished_comparison(tmp_path).runs() == old.runs()
    min(tmp_path.rglob("batch-*")).write_bytes(b"torn")
    again = ek.resume(tmp_path)
    assert (
        again.learners == ek.compare("climbing-hill", **QUICK).learners
        and "played again" in again.warnings[0]
    )
