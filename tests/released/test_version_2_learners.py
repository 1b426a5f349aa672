"""Learner files of format version 2. Every later release must pass this unchanged."""

import json
import shutil
from pathlib import Path

import pytest

import ksubjax as ks

SAVED = Path(__file__).parent / "v2" / "learners"
EXPECTED = json.loads((SAVED / "expected.json").read_text())


@pytest.mark.filterwarnings("ignore:The reward of play")
@pytest.mark.parametrize("name", EXPECTED)
def test_a_learner_opens_whole_and_goes_on(name, tmp_path):
    learner = ks.Learner.load(shutil.copy(SAVED / f"{name}.jsonl", tmp_path), autosave=True)
    expected, history = EXPECTED[name], learner.history()
    assert (
        json.loads(history[list(expected["history"])].to_json(orient="columns"))
        == expected["history"]
    )
    assert [row["event"] for row in learner.events()] == expected["events"]
    assert (learner.waiting, learner.horizon) == (expected["waiting"], expected["horizon"])
    assert learner.best == expected["best"]
    while batch := learner.suggest_batch():
        learner.record_batch((play, 0.5) for play in batch)
    assert learner.phase == "finished"
