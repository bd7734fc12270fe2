import errno
import json
import os
import shutil

import pytest
from support import ON_SENSORS, STICKY, UPHEAVAL, network, saved, tripwire, uneven_tables

import ekffp_dist as ek
from ekffp_dist.engine.hosted import HostedShard
from ekffp_dist.engine.observer import Observer
from ekffp_dist.store import checkpoints
from ekffp_dist.store.folder import Folder

pytestmark = pytest.mark.usefixtures("no_drawing")
FLAGS = {"runner": "local", "rounds": 30, "patience": 0, "seed": 1}


class Crash(Exception):
    pass


def cut_short(monkeypatch, problem, out, at=19, **flags):
    """Plays until round `at`, with a checkpoint every 4 rounds."""

    def rounds(self, played, limit, latest):
        if played >= at:
            raise Crash

    with monkeypatch.context() as patch, pytest.raises(Crash):
        patch.setattr(Observer, "rounds", rounds)
        ek.run(problem, out=out, checkpoint_every=4, **FLAGS | flags)


@pytest.fixture
def rounds_played(monkeypatch):
    rounds, play = set(), HostedShard.play
    monkeypatch.setattr(HostedShard, "play", lambda shard: rounds.add(shard.players.round + 1) or play(shard))
    return rounds


@pytest.mark.parametrize("learner", [*ON_SENSORS, STICKY], ids=[*ON_SENSORS, "own"])
@pytest.mark.parametrize("faulty", [False, True])
def test_a_resumed_run_is_the_uninterrupted_one_with_any_packing(
    learner, faulty, tmp_path, monkeypatch, rounds_played
):
    problem = ek.table_game(*uneven_tables()) if faulty else network(sure_range=0.2)
    flags = {"loss": 0.2, "delay": 2, "scenario": saved(tmp_path / "s.yaml", UPHEAVAL)} if faulty else {}
    whole = ek.run(problem, learner=learner, out=tmp_path / "whole", **FLAGS, **flags)
    cut_short(monkeypatch, problem, tmp_path / "cut", at=11, learner=learner, actors=2, **flags)
    rounds_played.clear()
    resumed = ek.resume(tmp_path / "cut", actors=3, learner=learner)
    assert min(rounds_played) == 9 and resumed.notes[-1] == "going on from the checkpoint at round 8"
    assert (resumed.trace_sha256, resumed.network_changes) == (whole.trace_sha256, whole.network_changes)
    for name in ("rounds.csv", "switches.csv", "assignment.csv"):
        assert (tmp_path / "cut" / name).read_bytes() == (tmp_path / "whole" / name).read_bytes()
    assert not list((tmp_path / "cut").glob("*checkpoint*"))


@pytest.mark.parametrize("damage", ["empty", "half", "flipped", "foreign"])
def test_a_damaged_checkpoint_is_named_and_the_one_before_resumes(
    damage, tmp_path, monkeypatch, rounds_played
):
    cut_short(monkeypatch, network(), tmp_path / "a", learner="ekf-fp")
    path = tmp_path / "a" / "checkpoint.npz"
    data = bytearray(path.read_bytes())
    if damage == "foreign":
        cut_short(monkeypatch, network(), tmp_path / "b", learner="ekf-fp", seed=2)
        shutil.copy(tmp_path / "b" / "checkpoint.npz", path)
    else:
        data[data.index(b"learner/p4.npy") + 500] ^= 1
        path.write_bytes({"empty": b"", "half": data[: len(data) // 2], "flipped": data}[damage])
    rounds_played.clear()
    resumed = ek.resume(tmp_path / "a")
    assert min(rounds_played) == 13
    assert str(path) in resumed.warnings[0] and "at round 12" in resumed.warnings[0]
    assert resumed.trace_sha256 == ek.run(network(), learner="ekf-fp", **FLAGS).trace_sha256


def test_a_full_disk_gets_a_message_and_the_last_checkpoint_resumes(
    ekffp, tmp_path, monkeypatch, rounds_played
):
    writes, write = [], checkpoints.write_archive

    def filling(file, arrays):
        writes.append(file.write(b"" if len(writes) < 2 else b"half a checkpoint"))
        if len(writes) > 2:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        write(file, arrays)

    command = ("run", "random-sensors", "--runner", "local", "--rounds", 30, "--patience", 0, "--json")
    with monkeypatch.context() as patch:
        patch.setattr(checkpoints, "write_archive", filling)
        ended = ekffp(*command, "--out", tmp_path, "--checkpoint-every", 5)
    assert (ended.status, ended.out, ended.err.count("\n")) == (1, "", 1)
    assert "checkpoint.npz: No space left on device" in ended.err and "ekffp resume" in ended.err
    assert not list(tmp_path.glob(".*"))
    rounds_played.clear()
    resumed = ekffp("resume", tmp_path, "--json").json
    assert min(rounds_played) == 11
    assert resumed["trace_sha256"] == ekffp(*command).json["trace_sha256"]


def test_ctrl_c_saves_a_checkpoint_and_own_code_must_be_named_again(
    ekffp, tmp_path, monkeypatch, rounds_played
):
    monkeypatch.setattr("ekffp_dist.engine.play._SECONDS_PER_CALL", 0)
    learner, out = tripwire(tmp_path, "signal.raise_signal(signal.SIGINT)", at=7), tmp_path / "out"
    command = ("run", "random-sensors", "--runner", "local", "--json")
    ended = ekffp(*command, "--learner", learner, "--out", out)
    assert ended.status == 130 and f"ekffp resume {out}" in ended.err
    assert "ekffp resume" in ekffp(*command, "--out", out).err
    refused = ekffp("resume", out)
    assert refused.status == 2 and "name it again with --learner" in refused.err
    rounds_played.clear()
    resumed = ekffp("resume", out, "--learner", learner, "--json").json
    assert min(rounds_played) == 8
    assert resumed["trace_sha256"] == ekffp(*command, "--learner", "ekf-fp").json["trace_sha256"]
    assert ekffp("resume", out, "--json").json == resumed


def test_a_learner_that_names_no_state_replays_from_the_start(tmp_path, monkeypatch):
    class Forgetful(ek.Learner):
        def decide(self):
            return self.players.improve(0.3)

    monkeypatch.setattr("ekffp_dist.engine.play._SECONDS_PER_CALL", 0)
    cut_short(monkeypatch, network(), tmp_path, learner=Forgetful)
    whole = ek.run(network(), learner=Forgetful, **FLAGS)
    assert ek.resume(tmp_path, learner=Forgetful).trace_sha256 == whole.trace_sha256


def test_a_folder_from_a_newer_version_or_in_use_is_refused(tmp_path, monkeypatch):
    cut_short(monkeypatch, network(), tmp_path)
    with Folder(tmp_path).open(), pytest.raises(ek.InputError, match="another ekffp is writing"):
        ek.resume(tmp_path)
    request = json.loads((tmp_path / "run.json").read_text())
    (tmp_path / "run.json").write_text(json.dumps(request | {"format": 4}))
    with pytest.raises(ek.InputError, match="has format 4, and this ekffp reads up to 3"):
        ek.resume(tmp_path)
