"""Limits that the system sets, read from made-up control groups."""

import pytest

import ekffp_dist as ek
from ekffp_dist.common import memory
from ekffp_dist.engine.ray import private


@pytest.mark.parametrize(
    ("membership", "file"),
    [
        ("0::/slurm/job_7/step_0/task_0", "slurm/job_7/memory.max"),
        ("4:memory:/slurm/uid_1/job_7\n3:cpu,cpuacct:/", "memory/slurm/uid_1/memory.limit_in_bytes"),
        ("0::/", "memory.max"),
    ],
)
def test_a_limit_is_found_in_any_cgroup_above_the_process(membership, file, tmp_path, monkeypatch):
    (tmp_path / file).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / "memory.max").write_text("max\n")
    (tmp_path / "cpu.max").write_text("100000 100000\n")
    (tmp_path / file).write_text(f"{memory.resident_bytes() + 300_000_000}\n")
    (tmp_path / "own").write_text(membership + "\n")
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)
    monkeypatch.setattr(memory, "_MEMBERSHIP", tmp_path / "own")
    assert memory.available_bytes() == pytest.approx(3e8, rel=0.1) and private.cores() == 1
    with pytest.raises(ek.InputError, match="1,000,000 players with about"):
        ek.run(ek.load("random-sensors", sensors=1_000_000), runner="local")


def test_a_ray_that_lacks_one_of_its_own_names_is_refused_before_it_starts(monkeypatch):
    monkeypatch.delattr("ray._private.ray_constants.ENABLE_RAY_CLUSTER")
    with pytest.raises(ek.RunError, match=r"has no _private.ray_constants.ENABLE_RAY_CLUSTER.*pip install"):
        ek.run("coordination")
