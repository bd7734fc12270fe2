"""People cite seeds, so each learner keeps the traces that a release recorded."""

import json

import pytest
import recorded_runs
import released_runs
from support import ROOT

from ekffp_dist.learners.rules.max_sum import MaxSum

RUNS = {"format1": released_runs, "format2": recorded_runs}
RECORDS = {
    f"{version} / {case}": record
    for version in RUNS
    for case, record in json.loads((ROOT / "tests/stored" / version / "released.json").read_text()).items()
}


@pytest.mark.parametrize("name", RECORDS)
def test_a_learner_keeps_its_released_trace(name, tmp_path, monkeypatch):
    version, _, case = name.partition(" / ")
    # Max-Sum now plays on until its messages have settled. Stopped as it was, it must repeat every record.
    monkeypatch.setattr(MaxSum, "still_searching", lambda self: None)
    trace, utility, *counts = RECORDS[name]
    assert RUNS[version].play(case, tmp_path) == [trace, pytest.approx(utility, rel=1e-13), *counts]
