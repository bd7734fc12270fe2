"""Folders and files that a release wrote. They are never regenerated: later releases must open them."""

import json
import shutil

import numpy as np
import pytest
from support import ROOT

import ekffp_dist as ek
from ekffp_dist.engine.hosted import HostedShard

FORMATS = {path.name: path for path in sorted((ROOT / "tests/stored").iterdir())}
STORED = FORMATS["format1"]
TRACES = {
    f"{version}/unfinished/{name}": trace
    for version, folder in FORMATS.items()
    for name, trace in json.loads((folder / "traces.json").read_text()).items()
}


@pytest.mark.parametrize("name", TRACES)
def test_a_checkpoint_resumes_to_its_trace(name, tmp_path, monkeypatch, no_drawing):
    rounds, play = [], HostedShard.play
    monkeypatch.setattr(
        HostedShard, "play", lambda shard: rounds.append(shard.players.round + 1) or play(shard)
    )
    result = ek.resume(shutil.copytree(STORED.parent / name, tmp_path / "run"), actors=2)
    # This one ends on an equilibrium while its messages still move, which is now said.
    unsettled = [result.diagnosis] if name == "format1/unfinished/max-sum" else []
    assert (result.trace_sha256, rounds[0], result.warnings) == (TRACES[name], 5, unsettled)
    assert "transmissions" not in result.messages  # the first rounds did not count them


def with_approximate_intervals(fields):
    """An interval's last digits depend on SciPy's version."""
    intervals = {name: value for name, value in fields.items() if name.endswith("ci95") and value}
    return fields | {name: pytest.approx(np.array(value), rel=1e-8) for name, value in intervals.items()}


def within(found, stored):
    """Without the fields that later releases have added."""
    return {key: within(found[key], stored[key]) for key in stored} if isinstance(stored, dict) else found


def test_an_unfinished_comparison_resumes_from_its_batch(tmp_path, monkeypatch, no_drawing):
    rounds, play = [], HostedShard.play
    monkeypatch.setattr(
        HostedShard, "play", lambda shard: rounds.append(shard.players.round + 1) or play(shard)
    )
    result = ek.resume(shutil.copytree(FORMATS["format2"] / "unfinished/compare", tmp_path / "compare"))
    text = (FORMATS["format2"] / "finished/compare/result.json").read_text()
    stored = json.loads(text, object_hook=with_approximate_intervals)
    assert (within(result.learners, stored["learners"]), rounds) == (stored["learners"], [1, 2, 3, 4, 5, 6])
    assert ["transmissions" in entry["messages"] for entry in result.learners.values()] == [False, True]


@pytest.mark.parametrize("version", FORMATS)
@pytest.mark.parametrize("name", ["sensors", "tables"])
def test_a_finished_run_opens_whole(version, name, tmp_path):
    folder = shutil.copytree(FORMATS[version] / "finished" / name, tmp_path / name)
    stored, result = json.loads((folder / "result.json").read_text()), ek.resume(folder)
    assert stored.items() <= result.to_dict().items()
    curve = result.utility_per_round()
    assert stored["utility"] == (max(curve) if stored["settings"].get("keep") == "best" else curve[-1])
    assert stored["trace_sha256"] in (folder / "report.html").read_text()


@pytest.mark.parametrize("version", FORMATS)
@pytest.mark.parametrize(("name", "text"), [("compare", "ekf-fp"), ("scale", "ekf-anneal")])
def test_other_results_are_drawn_again(version, name, text, tmp_path):
    folder = shutil.copytree(FORMATS[version] / "finished" / name, tmp_path / name)
    assert text in ek.write_report(folder).read_text()


def test_a_scenario_means_what_it_did():
    problem = ek.load("random-sensors", sensors=5, events=12)
    changes = ek.run(problem, runner="local", scenario=STORED / "scenario.yaml").network_changes
    facts = ("round", "down", "up", "links_cut", "links_healed")
    # A fifth of the links that exist in round 3. Release 0.1.0 also drew from those of the later newcomer.
    assert [[each[fact] for fact in facts] for each in changes] == [[3, 1, 0, 2, 0], [14, 0, 2, 0, 2]]
    assert round(ek.run(problem, runner="local").links / 5) == 2
