import json
from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from support import best_utility, network, resumed, rugged_tables, saved, scenario

import ekffp_dist as ek
from ekffp_dist.learners.constraints import Constraints
from ekffp_dist.learners.own_tables import OwnTables
from ekffp_dist.problems.problem import game_of

pytestmark = pytest.mark.usefixtures("no_drawing")
PAIR = """\
objective: min
domains: {{d: {{values: [0, 1, 2]}}}}
variables: {{valve: {{domain: d, initial_value: 0}}, flow: {{domain: d, initial_value: 0}}}}
constraints:
  tied: {{type: intention, function: 0 if valve == flow else {hard}}}
  wish: {{type: intention, function: 7 * (2 - flow)}}
"""
IMPOSSIBLE = "clique 4 2 6 50\n2 2 2 2\n" + "".join(
    f"2 {a} {b} 0 2 0 0 50 1 1 50\n" for a, b in combinations(range(4), 2)
)


def meetings(seed):
    """Seven meetings fit in eight slots, so 0 can be reached."""
    rng = np.random.default_rng(seed)
    seats = [(meeting, person) for meeting in range(7) for person in rng.permutation(7)[: rng.integers(2, 6)]]
    tables = [
        ([a, b], 1000 * (np.eye(8) - 1 if seats[a][0] == seats[b][0] else -np.eye(8)))
        for a, b in combinations(range(len(seats)), 2)
        if seats[a][1] == seats[b][1] or (seats[a][0] == seats[b][0] and b == a + 1)
    ]
    return ek.table_game(dict.fromkeys(range(len(seats)), 8), tables)


@pytest.mark.parametrize("hard", ["500", "1e9", "float('inf')"])
def test_a_tied_pair_moves_together_however_the_tie_is_written(hard, tmp_path):
    found = ek.compare(saved(tmp_path / "p.yaml", PAIR.format(hard=hard)), learners="ekf-anneal", reps=10)
    assert [row["cost"] for row in found.runs()] == [0] * 10


def test_meetings_are_solved_with_no_flags():
    assert [ek.run(meetings(seed), runner="local", seed=seed).utility for seed in range(10)].count(0) >= 9


def test_the_size_of_a_hard_cost_does_not_matter():
    small, large = (ek.run(ek.table_game(*rugged_tables(hard=hard)), runner="local") for hard in (1e5, 1e9))
    assert small.utility == large.utility > -1e5


def test_weights_beat_the_released_rule_on_rugged_problems():
    gaps = np.zeros(2)
    for seed in range(4):
        problem = ek.table_game(*rugged_tables(seed, players=8))
        found = ek.compare(
            problem, learners="ekf-anneal", sweep={"weights": [True, False]}, reps=5, rounds=300
        )
        best = best_utility(game_of(problem, 0))
        gaps += [best - entry["final_utility"]["mean"] for entry in found.learners.values()]
    assert gaps[0] < gaps[1] / 3


@pytest.mark.parametrize(
    ("tables", "hard"),
    [
        ([1e6 * np.eye(3), 5 * np.eye(3)], [True, False]),
        ([90 * np.eye(3), 2 * np.eye(3)], [False, False]),
        ([90 * (1 - np.eye(3)), 2 * np.eye(3)], [True, False]),
        ([np.linspace(0, 1, 9).reshape(3, 3), 1e-6 * np.eye(3)], [False, False]),
        ([np.array([[0, 1, 2], [1e4, 3, 1], [2, 2, 2]]) + 1e7, np.eye(3)], [True, False]),
    ],
)
def test_what_counts_as_hard(tables, hard):
    problem = ek.table_game(dict.fromkeys("abc", 3), zip(("ab", "ac"), tables, strict=True), minimise=True)
    assert Constraints(OwnTables(game_of(problem, 0).view(np.array([0])))).hard.tolist() == hard


def test_a_run_stored_without_the_setting_resumes_without_weights(tmp_path, monkeypatch):
    problem = ek.table_game(*rugged_tables())
    flags = {"learner": "ekf-anneal", "settings": {"weights": False}, "runner": "local", "rounds": 40}
    resume = ek.resume

    def as_released(folder, **more):
        request = json.loads((folder / "run.json").read_text())
        del request["settings"]["learner"]["weights"], request["settings"]["keep"]
        (folder / "run.json").write_text(json.dumps(request))
        return resume(folder, **more)

    monkeypatch.setattr(ek, "resume", as_released)
    again = resumed(problem, tmp_path / "out", 9, [1, 2], flags)
    assert again.trace_sha256 == ek.run(problem, **flags).trace_sha256
    assert again.trace_sha256 != ek.run(problem, runner="local", rounds=40).trace_sha256


def test_broken_constraints_are_counted_and_lead_every_summary(ekffp, tmp_path):
    path, out = saved(tmp_path / "k4.wcsp", IMPOSSIBLE), tmp_path / "out"
    ran = ekffp("run", path, "--runner", "local", "--out", out)
    assert ran.out.startswith("Not a valid answer: 2 hard constraints are broken")
    assert ek.resume(out).violations == 2
    assert ekffp("score", path, out / "assignment.csv").out.startswith("Not a valid answer: 2 hard")
    assert ek.score(path, dict.fromkeys("0123", 0)).violations == 6
    entry = ek.compare(path, learners="dsa", reps=3).learners["dsa"]
    assert (entry["valid"], entry["violations"]["mean"]) == (0, 2)
    assert "violations" not in ek.run("coordination", runner="local").to_dict()


def test_a_quick_run_says_when_more_rounds_may_pay(ekffp, tmp_path):
    path = saved(tmp_path / "odd.gset", "3 3\n1 2 1\n2 3 1\n1 3 1\n")
    assert "--rounds 1000" in ekffp("run", path, "--runner", "local").out
    assert "--rounds 1000" not in ekffp("run", path, "--runner", "local", "--rounds", 50).out
    assert not ek.run(ek.graph_game(nx.path_graph(2), colors=2), runner="local").notes


def test_the_only_equilibrium_of_a_large_matrix_game_is_found():
    payoffs = np.random.default_rng(0).random((6, *[3] * 6))
    payoffs[(slice(None), *[1] * 6)] = 2
    found = ek.compare(ek.matrix_game(list(payoffs)), learners="ekf-anneal", reps=10)
    assert found.learners["ekf-anneal"]["converged"] == 10


@pytest.mark.parametrize("flags", [{}, {"asynchronous": True, "actors": 3, "slow": {1: 4}}, {"scenario": 25}])
def test_keep_best_gives_the_best_round_in_which_everyone_counts(flags, tmp_path):
    problem, first = ek.table_game(*rugged_tables(1)), 0
    if "scenario" in flags:
        flags, first = {"scenario": scenario(tmp_path, "round: 5, fail: 60%", "round: 25, return: all")}, 24
    flags = {"settings": {"probability": 1}, "runner": "local", "rounds": 40, "patience": 0, **flags}
    last = ek.run(problem, learner="dsa", **flags)
    kept = ek.run(problem, learner="dsa", keep="best", out=tmp_path / "out", **flags)
    whole = (last.actions_per_round() >= 0).all(axis=1) & (np.arange(last.rounds) >= first)
    best = int(np.where(whole, last.utility_per_round(), -np.inf).argmax())
    assert kept.trace_sha256 == last.trace_sha256
    assert kept.best == last.best == {"round": best + 1, "utility": kept.utility}
    assert list(kept.assignment.values()) == last.actions_per_round()[best].tolist()
    scored = ek.score(problem, tmp_path / "out/assignment.csv")
    assert (scored.utility, scored.equilibrium) == (kept.utility, kept.equilibrium)
    row = ek.compare(problem, learners="dsa", reps=3, keep="best", **flags).runs()[0]
    assert (row["utility"], row["equilibrium"]) == (kept.utility, kept.equilibrium)


def test_the_page_of_a_kept_round_is_drawn_again(tmp_path):
    result = ek.run(network(), learner="ekf-fp", keep="best", runner="local", rounds=30, out=tmp_path / "out")
    assert f"Round {result.best['round']}" in ek.write_report(tmp_path / "out").read_text()
    with pytest.raises(ek.InputError, match="--keep must be last or best"):
        ek.run(network(), keep="first")
