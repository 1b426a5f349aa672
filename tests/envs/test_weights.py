"""The schemes that give arcs their probabilities."""

import numpy as np
import pytest
from scipy import stats

from ksubjax.envs import arc_probabilities
from ksubjax.graph import Graph
from tests.kernels.reference import AWKWARD, random_graph

LARGE = random_graph(100, 50_000)
SMALL = Graph.from_arcs(
    [0, 1, 0],
    [1, 2, 2],
    labels=["ann", "bob", "cy"],
    attributes={"p:a": [0, 0.5, 1], "Weight": [1, 14, 2], "gappy": [0.1, 0.2, np.nan]},
)


@pytest.mark.parametrize(
    ("scheme", "distribution"),
    [
        ("uniform", stats.uniform(0, 0.2)),
        ("uniform:0.3:0.7", stats.uniform(0.3, 0.4)),
        ("normal", stats.truncnorm(-2, 18, 0.1, 0.05)),
        ("normal:0.75:0.5", stats.truncnorm(-1.5, 0.5, 0.75, 0.5)),
        ("exponential", stats.truncexpon(10, scale=0.1)),
        ("exponential:1", stats.truncexpon(1)),
    ],
)
def test_draws_follow_their_truncated_distribution(scheme, distribution):
    (row,) = arc_probabilities(LARGE, [scheme])
    assert stats.kstest(row, distribution.cdf).pvalue > 1e-6
    assert 0 < row.min() < row.max() < 1


def test_trivalency_takes_three_levels_equally():
    levels, counts = np.unique(arc_probabilities(LARGE, ["trivalency"]), return_counts=True)
    assert levels.tolist() == [0.001, 0.01, 0.1]
    assert stats.chisquare(counts).pvalue > 1e-6


def test_schemes_without_chance():
    table = arc_probabilities(SMALL, ["weighted-cascade", "constant:0.05", "column:P:a"])
    assert table.tolist() == [[1, 0.5, 0.5], [0.05] * 3, [0, 0.5, 1]]
    assert arc_probabilities(AWKWARD["no arcs"], ["weighted-cascade", "normal"]).shape == (2, 0)


def test_each_topic_and_seed_has_its_own_draws():
    first, second = arc_probabilities(LARGE, ["uniform", "uniform"])
    (reseeded,) = arc_probabilities(LARGE, ["uniform"], seed=1)
    correlations = np.corrcoef([first, second, reseeded])[np.triu_indices(3, 1)]
    assert np.all(abs(correlations) < 5 / np.sqrt(LARGE.num_arcs))
    np.testing.assert_array_equal(arc_probabilities(LARGE, ["constant:0", "uniform"])[1], second)


def test_draws_are_those_of_every_other_version_of_numpy():
    table = arc_probabilities(SMALL, ["uniform", "normal", "exponential"], seed=7)
    np.testing.assert_allclose(
        table[:, 2], [0.15513713804903873, 0.05925169663803122, 0.27135052633142853], rtol=1e-12
    )


@pytest.mark.parametrize(
    ("schemes", "message"),
    [
        ("uniform", "list with one scheme for each topic"),
        ([], "list with one scheme for each topic"),
        ([0.1], "constant:0.05"),
        (["unifrom"], "Did you mean 'uniform'"),
        (["constant"], "form constant:P"),
        (["constant:high"], "form constant:P"),
        (["exponential:1:2"], "form exponential:RATE"),
        (["constant:1.5"], "at most 1"),
        (["constant:nan"], "finite"),
        (["uniform:0.5:0.2"], "high must be at least 0.5"),
        (["normal:0.1:0"], "deviation must be at least"),
        (["exponential:-1"], "rate must be at least"),
        (["weighted-cascade:2"], "no parameters"),
        (["column:size"], "no column 'size'"),
        (["column:gappy"], "'ann' -> 'cy' has no \"gappy\""),
        (["column:weight"], "'bob' -> 'cy': probability 14 is above 1. If \"weight\" holds counts"),
    ],
)
def test_bad_schemes_are_named(schemes, message):
    with pytest.raises(ValueError, match=message):
        arc_probabilities(SMALL, schemes)


@pytest.mark.parametrize("scheme", ["weighted-cascade", "Weighted Cascade", " weighted_cascade"])
def test_a_loop_takes_no_share_of_a_weighted_cascade(scheme):
    looped = Graph.from_arcs([0, 1], [1, 1])
    assert arc_probabilities(looped, [scheme]).tolist() == [[1, 0]]


def test_a_decimal_comma_is_named():
    with pytest.raises(ValueError, match="has a comma"):
        arc_probabilities(SMALL, ["Constant:0,05"])
