"""The auction for hard constraints, and the search that goes on while one is broken."""

import json
from itertools import combinations

import numpy as np
import pytest
from support import resumed, saved

import ekffp_dist as ek
from ekffp_dist.learners.constraints import Forbidden
from ekffp_dist.learners.helpers.prices import Prices
from ekffp_dist.learners.own_tables import OwnTables
from ekffp_dist.problems.problem import game_of
from ekffp_dist.store.game import read_game

pytestmark = pytest.mark.usefixtures("no_drawing")


def wcsp(folder, sizes, bound, tables):
    """Each table is its scope and the costs of its cells that have any."""
    lines = [f"test {len(sizes)} {max(sizes)} {len(tables)} {bound}", " ".join(map(str, sizes))]
    for scope, costs in tables:
        lines.append(" ".join(map(str, [len(scope), *scope, 0, len(costs)])))
        lines += [" ".join(map(str, [*cell, cost])) for cell, cost in costs.items()]
    return ek.load(saved(folder / "test.wcsp", "\n".join(lines) + "\n"))


def star(folder, hub, leaf):
    """A job in conflict with five others, and what it costs to leave each out."""
    bound, worths = hub + 5 * leaf + 1, [hub] + [leaf] * 5
    tables = [([job], {(0,): worth}) for job, worth in enumerate(worths)]
    return wcsp(folder, [2] * 6, bound, tables + [([0, job], {(1, 1): bound}) for job in range(1, 6)])


def queens(folder, count=8):
    cells = list(np.ndindex(count, count))
    tables = [
        ([a, b], {cell: 1 for cell in cells if abs(cell[0] - cell[1]) in (0, b - a)})
        for a, b in combinations(range(count), 2)
    ]
    return wcsp(folder, [count] * count, 1, tables)


@pytest.mark.parametrize(("hub", "leaf"), [(700, 2), (7 * 10**8, 2 * 10**6), (30, 20)])
def test_the_cheaper_side_yields(hub, leaf, tmp_path):
    runs = ek.compare(star(tmp_path, hub, leaf), learners="ekf-anneal", reps=10).runs()
    assert [run["cost"] for run in runs] == [min(hub, 5 * leaf)] * 10


def test_both_ends_of_a_table_have_one_price(tmp_path, monkeypatch):
    bid, seen = Prices.bid, []
    monkeypatch.setattr(Prices, "bid", lambda self, left: bid(self, left) or seen.append(self.price.copy()))
    ek.run(star(tmp_path, 700, 2), runner="local", rounds=100)
    hub, leaves = np.hsplit(np.array(seen), 2)
    assert (hub == leaves).all() and hub[0].max() < 2 < hub.max() < 700


def test_a_quick_run_searches_on_while_a_constraint_is_broken(tmp_path):
    plain, default = (
        ek.compare(queens(tmp_path), learners="ekf-anneal", reps=10, settings={"weights": weights})
        for weights in (False, True)
    )
    assert plain.learners["ekf-anneal"]["valid"] < default.learners["ekf-anneal"]["valid"] == 10


def test_a_search_in_vain_ends_on_an_equilibrium_and_says_so(tmp_path):
    clashes = [(list(pair), {(0, 0): 9, (1, 1): 9}) for pair in combinations(range(3), 2)]
    result = ek.run(wcsp(tmp_path, [2] * 3, 9, clashes), runner="local")
    assert (result.status, result.equilibrium, result.violations) == ("round-limit", True, 1)
    assert "still searching" in result.diagnosis
    assert np.diff(result.actions_per_round()[200:250], axis=0).any()


def test_only_a_player_with_other_costs_and_no_equality_bids(tmp_path):
    tied = {cell: 99 for cell in np.ndindex(5, 5) if cell[0] != cell[1]}
    tables = [([0, 1], {(0, 0): 99}), ([2, 3], tied), *(([player], {(1,): 3}) for player in (0, 2, 4))]
    view = game_of(wcsp(tmp_path, [5] * 5, 99, tables), 0).player_view(np.arange(5))
    found = Forbidden(OwnTables(view))
    assert found.bidders.tolist() == [True, False, False, False, False]
    assert (found.forbidden.owner.tolist(), found.full_price.tolist()) == ([0, 1, 2, 3], [99] * 4)


@pytest.mark.parametrize(
    ("name", "agents", "more"),
    [("depots", 14, {"rounds": 80}), ("pedigree", 10, {"rounds": 80, "loss": 0.2}), ("latin-square", 25, {})],
)
def test_one_trace_on_any_packing_and_after_a_resume(name, agents, more, tmp_path):
    flags = {"learner": "ekf-anneal", "runner": "local"} | more
    problem = ek.load(name, agents=agents)
    again = resumed(problem, tmp_path / "out", 15, [1, 3], flags)
    assert again.trace_sha256 == ek.run(problem, **flags).trace_sha256
    assert again.trace_sha256 == ek.run(problem, actors=agents // 2, **flags).trace_sha256


def test_a_game_stored_before_the_auction_does_not_tell_its_bound(tmp_path):
    ek.run(star(tmp_path, 700, 2), runner="local", rounds=2, out=tmp_path / "out")
    (path,) = (tmp_path / "out").rglob("problem*.npz")
    assert read_game(path, None).player_view(np.arange(6)).infinity.tolist() == [711] * 6
    arrays = dict(np.load(path))
    about = json.loads(arrays["about"].tobytes())
    del about["infinity"]
    np.savez(path, **arrays | {"about": np.frombuffer(json.dumps(about).encode(), np.uint8)})
    assert read_game(path, None).player_view(np.arange(6)).infinity is None


def test_a_quick_run_searches_on_past_the_usual_limit_while_a_constraint_is_broken():
    runs = ek.compare("latin-square", learners="ekf-anneal", reps=3, seed=100, runner="local").runs()
    assert all(run["violations"] == 0 and run["rounds"] > 300 for run in runs)
