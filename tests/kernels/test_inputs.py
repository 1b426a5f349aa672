"""What the diffusion environments accept, record and refuse, and which kernel they choose."""

import jax
import networkx as nx
import numpy as np
import pandas as pd
import pytest

from ksubjax.envs import arc_probabilities, independent_cascade
from ksubjax.envs.threshold import linear_threshold
from ksubjax.graph import Graph
from ksubjax.support import devices
from tests.kernels.reference import AWKWARD, random_graph

GRAPH = Graph.from_arcs([0, 1, 0], [1, 2, 2], labels=["ann", "bob", "cy"])
GOOD = [[0.1, 0.2, 0.3]]
both_models = pytest.mark.parametrize("factory", [independent_cascade, linear_threshold])


@both_models
@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        ([0.1, 0.2, 0.3], {}, r"shape \[topics, 3\].*not \[3\]"),
        ([[0.1], [0.2], [0.3]], {}, r"not \[3, 1\]"),
        (np.zeros((0, 3)), {}, r"not \[0, 3\]"),
        ([[0.1, 0.2, 0.3], [0.1]], {}, "rectangular"),
        ([[0.1, -0.2, 0.3]], {}, r"\[0, 1\] is -0.2, below 0"),
        ([[0.1, 0.2, 1.4]], {}, "above 1"),
        ([[np.nan, 0.2, 0.3]], {}, "NaN"),
        (GOOD, {"candidates": ["ann", "dee"]}, "'dee' is unknown"),
        (GOOD, {"candidates": ["bob", "bob"]}, "'bob' is repeated"),
        (GOOD, {"candidates": "ann"}, "list of labels"),
        (GOOD, {"candidates": []}, "no candidates"),
        (GOOD, {"values": [1, 2]}, "each of the graph's 3 nodes"),
        (GOOD, {"values": [1, -2, 3]}, "below 0"),
        (GOOD, {"values": [0, 0, 0]}, "add up to 0"),
        (GOOD, {"values": {"ann": 1, "bob": 2}}, "'cy'"),
        (GOOD, {"kernel": "swep"}, "Did you mean 'sweep'"),
    ],
)
def test_bad_input_is_named(factory, table, options, message):
    with pytest.raises(ValueError, match=message):
        factory(GRAPH, table, **options)


def test_a_networkx_graph_is_told_how_to_convert():
    with pytest.raises(ValueError, match=r"Graph\.from_networkx"):
        independent_cascade(nx.path_graph(3), GOOD)


@pytest.mark.parametrize(
    ("actions", "message"),
    [([1, 0, 0], "shape"), ([[1, 0]], "shape"), ([[2, 0, 0]], "holds 2"), ([[0.5, 0, 0]], "integ")],
)
def test_bad_actions_are_named(actions, message):
    with pytest.raises(ValueError, match=message):
        independent_cascade(GRAPH, GOOD).play(jax.random.key(0), actions)


@pytest.mark.parametrize("kernel", ["frontier", "simd", "sweep"])
def test_one_play_of_one_topic(kernel):
    env = independent_cascade(GRAPH, [[0, 1, 0]], kernel=kernel)
    assert env.play(jax.random.key(0), [[0, 1, 0]]).tolist() == [2]


def test_heavy_weights_are_refused_or_scaled_on_request():
    weights = np.array([[0.5, 0.1, 0.1], [0.5, 3.0, 1.0]])
    with pytest.raises(ValueError, match="into node 'cy' sum to 4 for topic 2"):
        linear_threshold(GRAPH, weights)
    scaled = linear_threshold(GRAPH, weights, normalize=True).recipe.arguments["weights"]
    assert scaled.tolist() == [[0.5, 0.1, 0.1], [0.5, 0.75, 0.25]]
    assert weights[1, 1] == 3


def test_weights_rounded_to_six_places_are_accepted():
    fan = Graph.from_arcs(range(1, 7), [0] * 6)
    weights = linear_threshold(fan, [[0.166667] * 6]).recipe.arguments["weights"]
    np.testing.assert_allclose(weights, 1 / 6, rtol=1e-12)


@both_models
def test_the_recipe_builds_the_same_environment(factory):
    options = {"normalize": True} if factory is linear_threshold else {}
    env = factory(GRAPH, [[0.1, 0.7, 0.6], *GOOD], candidates=["bob", "ann"], **options)
    assert (env.num_items, env.num_types, env.reward_range) == (2, 2, (0, 3))
    assert env.item_labels == ("bob", "ann")
    assert env.recipe.factory == factory.__name__
    assert env.recipe.arguments["kernel"] == env.kernel != "auto"
    again = factory(**env.recipe.arguments)
    assert jax.tree.all(jax.tree.map(np.array_equal, env, again))


@pytest.mark.parametrize(
    ("graph", "scheme", "kernel"),
    [
        (random_graph(100, 2000), "constant:0.2", "simd"),
        (random_graph(100, 2000), "constant:0.01", "frontier"),
        (AWKWARD["chain"], "constant:1", "simd"),
        (AWKWARD["chain"], "constant:0.1", "frontier"),
    ],
)
def test_a_cpu_chooses_by_the_size_of_cascades(graph, scheme, kernel):
    assert independent_cascade(graph, arc_probabilities(graph, [scheme])).kernel == kernel


def test_the_simd_kernel_refuses_thresholds():
    with pytest.raises(ValueError, match="only cascades"):
        linear_threshold(GRAPH, GOOD, kernel="simd")


@pytest.mark.parametrize(
    ("factory", "chance", "requested", "kernel"),
    [
        (independent_cascade, 0.9, "auto", "sweep"),
        (independent_cascade, 0.01, "auto", "queue"),
        (linear_threshold, 1, "auto", "sweep"),
        (linear_threshold, 0.01, "auto", "queue"),
        (independent_cascade, 0.9, "frontier", "queue"),
        (independent_cascade, 0.01, "simd", "sweep"),
    ],
)
def test_an_accelerator_plays_plain_jax(monkeypatch, factory, chance, requested, kernel):
    monkeypatch.setattr(devices, "hardware", lambda: devices.Hardware("gpu", 2**34))
    chain = AWKWARD["chain"]
    env = factory(chain, np.full((1, chain.num_arcs), chance), kernel=requested)
    assert env.kernel == env.recipe.arguments["kernel"] == kernel


@both_models
def test_topics_arcs_and_values_are_matched_by_label(factory):
    arcs = {("ann", "cy"): 0, ("bob", "cy"): 1, ("ann", "bob"): 0}
    values = pd.Series({"cy": 0.5, "ann": 100, "bob": 20})
    for table in ({"sport": arcs}, pd.DataFrame([[0, 1, 0]], index=["sport"])):
        env = factory(GRAPH, table, values=values, kernel="frontier")
        assert (env.type_labels, env.reward_range) == (("sport",), (0, 120.5))
        for same in (env, factory(**env.recipe.arguments)):
            assert same.play(jax.random.key(0), np.eye(3, dtype=int)).tolist() == [100, 20.5, 0.5]


@pytest.mark.parametrize("scale", [1e-12, 0.1, 1e15])
def test_values_of_any_size_keep_float32s_precision(scale):
    values = scale * np.array([1, 1 / 3, 7.7])
    env = independent_cascade(GRAPH, [[1, 0, 0]], values=values, kernel="frontier")
    rewards = env.play(jax.random.key(0), [[1, 0, 0], [0, 1, 0], [1, 1, 1]])
    np.testing.assert_allclose(rewards, [values[:2].sum(), values[1], values.sum()], rtol=2e-7)
    assert not env.notes


def test_values_that_are_lost_beside_a_huge_one_are_noted():
    (note,) = independent_cascade(GRAPH, GOOD, values=[1e12, 1, 0]).notes
    assert "changes 1 of them" in note


def test_a_loop_takes_none_of_a_thresholds_weight():
    looped = Graph.from_arcs([0, 1], [1, 1])
    assert linear_threshold(looped, [[1, 1]]).network.chances.tolist() == [[1]]
