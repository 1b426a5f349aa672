"""Listed actions earn what whole ones do."""

import jax
import jax.numpy as jnp
import networkx as nx
import numpy as np
import pytest

import ksubjax as ks
from ksubjax.envs.base import play_listed
from ksubjax.support.pairs import expand_on_host
from tests.catalogue import ENVIRONMENTS, K, environment
from tests.helpers import KEY


def random_lists(plays, n, width):
    """In any order, with padding anywhere, and with whole words of padding."""
    random = np.random.RandomState(0)
    items = np.stack([random.permutation(n)[:width] for _ in range(plays)])
    pairs = np.where(
        random.rand(plays, width) < 0.8, items * K + random.randint(K, size=items.shape), -1
    )
    pairs[32:96] = -1
    return pairs.astype(np.int32)


@pytest.mark.parametrize("name", [name for name in ENVIRONMENTS if name != "ads"])
def test_the_same_key_gives_the_same_rewards(name):
    env, pairs = environment(name, 40), random_lists(300, 40, 3)
    expected = jax.jit(type(env).play)(env, KEY, expand_on_host(pairs, 40, K))
    np.testing.assert_allclose(jax.jit(play_listed)(env, KEY, pairs), expected, atol=1e-5)


def test_ads_have_the_exact_mean():
    env, pairs = environment("ads", 40), random_lists(8, 40, 7)
    rewards = np.reshape(jax.jit(play_listed)(env, KEY, np.tile(pairs, (4000, 1))), (4000, 8))
    errors = np.abs(rewards.mean(axis=0) - env.value(expand_on_host(pairs, 40, K)))
    assert np.all(errors <= 5 * rewards.std(axis=0) / np.sqrt(4000) + 1e-4)


@pytest.mark.parametrize("kernel", ["frontier", "simd", "sweep"])
def test_rows_of_padding_reach_nobody_and_change_no_other_row(kernel):
    graph = environment("cascade", 40).recipe.arguments["graph"]
    env = ks.envs.independent_cascade(graph, np.full((K, 80), 0.4), kernel=kernel)
    masked = np.tile(random_lists(100, 40, 3), (13, 1))
    seeded = (masked >= 0).any(axis=1)
    play = jax.jit(play_listed)
    whole = play(env, KEY, np.where(seeded[:, None], masked, np.int32([0, -1, 5])))
    np.testing.assert_array_equal(play(env, KEY, masked), whole * seeded)


def test_an_environment_that_overrides_a_dense_method_is_obeyed():
    coverage, pairs = environment("coverage"), random_lists(4, 5, 2)
    for method in ("play", "value"):
        kind = type("Mine", (type(coverage),), {method: lambda self, *given: jnp.full(4, 0.5)})
        mine = kind(**{**vars(coverage), "noise": jnp.float32(0)})
        assert play_listed(mine, KEY, pairs).tolist() == [0.5] * 4


def test_auto_takes_the_budget_into_account_and_a_named_kernel_stays():
    graph = ks.Graph.from_networkx(nx.gnm_random_graph(400, 4000, seed=0, directed=True))
    chances = np.full((1, 4000), 0.03)
    env = ks.envs.independent_cascade(graph, chances)
    assert [env.for_budget(budget).kernel for budget in (2, 200)] == ["frontier", "simd"]
    assert env.for_budget(200).recipe.arguments["kernel"] == "simd"
    named = ks.envs.independent_cascade(graph, chances, kernel="frontier")
    assert named.for_budget(200) is named
