"""Scoring a user's own list, and the steps of a solution."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import ksubjax as ks
from ksubjax.constraints import Knapsack, TotalSize

# ann covers 1 + 2 as sport and 4 as music; bob 2 + 4 or 8; cy 16 or nothing.
COVERS = np.array(
    [
        [[1, 1, 0, 0, 0], [0, 0, 1, 0, 0]],
        [[0, 1, 1, 0, 0], [0, 0, 0, 1, 0]],
        [[0, 0, 0, 0, 1], [0] * 5],
    ]
)
ENV = ks.envs.coverage(COVERS, weights=[1, 2, 4, 8, 16])
NAMES = {"item_labels": ["ann", "bob", "cy"], "type_labels": ["sport", "$music$"]}
PROBLEM = ks.Problem(ENV, TotalSize(2), **NAMES)
PAIRS = [("bob", "sport"), ("ann", "sport")]


@pytest.mark.parametrize(
    "given",
    [dict(PAIRS), PAIRS, pd.Series(dict(PAIRS)), pd.DataFrame(PAIRS), np.array([1, 1, 0])],
    ids=lambda given: type(given).__name__,
)
def test_every_form_of_list_gives_the_same_value(given):
    scored = ks.evaluate(PROBLEM, given)
    assert (scored.labels, scored.value, scored.standard_error) == (dict(PAIRS), 7, 0)


def test_steps_follow_the_order_of_a_file(tmp_path):
    (tmp_path / "mine.csv").write_text("item,type\nbob,sport\nann,sport\n")
    steps = ks.evaluate(PROBLEM, tmp_path / "mine.csv").steps
    assert steps.to_numpy().tolist() == [["bob", "sport", 6, 6], ["ann", "sport", 1, 7]]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"anne": "sport"}, "'anne'"),
        ({"ann": "chess"}, "'chess'"),
        (["ann"], "'ann' needs a type"),
        ([*PAIRS, ("bob", "$music$")], "'bob' is repeated"),
        ([*PAIRS, ("cy", "sport")], "TotalSize"),
    ],
)
def test_a_wrong_list_is_refused(given, message):
    with pytest.raises(ValueError, match=message):
        ks.evaluate(PROBLEM, given)


@pytest.mark.parametrize("algorithm", [None, ks.algos.LazyGreedy(), ks.algos.ThresholdGreedy()])
def test_steps_are_in_the_order_picked(algorithm):
    steps = ks.maximize(ks.Problem(ENV, TotalSize(3), **NAMES), algorithm).steps
    assert steps.item.tolist() == ["cy", "bob", "ann"]
    assert (steps.gain.tolist(), steps.value.tolist()) == ([16, 8, 4], [16, 24, 28])


def test_the_curve_shows_value_against_items_or_money():
    for constraint, spent in [(TotalSize(2), [0, 1, 2]), (Knapsack([1, 3, 9], 8), [0, 3 / 8, 0.5])]:
        (panel,) = ks.evaluate(ks.Problem(ENV, constraint, **NAMES), PAIRS).plot("budget").axes
        assert panel.lines[0].get_xydata().T.tolist() == [spent, [0, 6, 7]]


def test_an_environment_that_is_only_played_meets_the_precision():
    class Noisy(ks.envs.Environment):
        def play(self, key, actions):
            return jnp.sum(actions, axis=1) + jax.random.uniform(
                key, (len(actions),), minval=-2, maxval=2
            )

    env = Noisy(num_items=2, num_types=2, reward_range=(-2, 6), monotone=True)
    scored = ks.evaluate(ks.Problem(env, TotalSize(2)), {1: 2, 0: 1}, precision=0.001)
    assert abs(scored.value - 3) < 5 * scored.standard_error < 5 * 0.001 * scored.value
    assert scored.steps.gain.tolist() == pytest.approx([2, 1], abs=5 * np.sqrt(2 * 4 / 3 / 4096))


def test_positions_are_matched_by_label():
    scored, places = ks.evaluate(PROBLEM, {"bob": "sport"}), {"di": (9, 9), "bob": (3, 4)}
    for positions in (places, pd.DataFrame(places, index=["x", "y"]).T):
        (panel,) = scored.plot(positions=positions).axes
        assert panel.collections[1].get_offsets().tolist() == [[3, 4]]
    with pytest.raises(ValueError, match=r"no .* for 'bob'"):
        scored.plot(positions={"ann": (0, 0)})
