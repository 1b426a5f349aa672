import jax
import numpy as np
import pytest

from ksubjax.algos import Queries
from ksubjax.support import arrays, pairs, randomness

N, K = 90, 3
RANDOM = np.random.RandomState(0)
ACTIONS = (RANDOM.randint(1, K + 1, (40, N)) * (RANDOM.rand(40, N) < 0.03)).astype(np.int32)


def as_sets(listed):
    return [{(pair // K, pair % K + 1) for pair in row if pair >= 0} for row in listed.tolist()]


@pytest.mark.parametrize("width", [None, 9, 70, 95])
def test_lists_hold_the_same_pairs_and_expand_again(width):
    expected = [{(item, t) for item, t in enumerate(row) if t} for row in ACTIONS.tolist()]
    listed = jax.jit(pairs.listed, static_argnums=(1, 2))(ACTIONS, K, width)
    assert listed.shape == (40, width or N)
    assert as_sets(listed) == as_sets(pairs.listed_on_host(ACTIONS, K, 9)) == expected
    np.testing.assert_array_equal(pairs.expand(listed, N, K), ACTIONS)
    np.testing.assert_array_equal(pairs.expand_on_host(np.asarray(listed), N, K), ACTIONS)


def test_queries_may_add_retype_or_drop_an_item():
    items, types = np.divmod(np.arange(12, dtype=np.int32), 4)
    queries = Queries(base=np.int32([2, 0, 3]), items=items, types=types, mask=types >= 0)
    slots = np.arange(12)
    listed = queries.pairs(slots, K, 2)
    np.testing.assert_array_equal(pairs.expand(listed, 3, K), queries.actions(slots))


def test_hashes_tell_actions_apart_whatever_their_order():
    salt, listed = np.uint32(7), pairs.listed_on_host(ACTIONS, K, 12)
    codes = pairs.hashes(listed, salt)
    np.testing.assert_array_equal(pairs.hashes(listed[:, ::-1], salt), codes)
    assert len(set(codes.tolist())) == len(np.unique(ACTIONS, axis=0))


def test_below_is_the_high_half_of_the_product():
    words = np.append(RANDOM.randint(2**32, size=99, dtype=np.uint32), np.uint32(2**32 - 1))
    bounds = np.append(RANDOM.randint(2**31, size=99), 2**31 - 1).astype(np.int32)
    expected = words.astype(np.int64) * bounds >> 32
    np.testing.assert_array_equal(randomness.below(jax.numpy.asarray(words), bounds), expected)


def test_a_faster_method_stands_in_only_for_the_plain_one_that_it_came_with():
    both = type("Both", (), {"play": None, "play_pairs": None})
    assert pairs.stands_in(type("Same", (both,), {})(), "play_pairs", "play")
    assert not pairs.stands_in(type("Mine", (both,), {"play": None})(), "play_pairs", "play")
    assert not pairs.stands_in(object(), "play_pairs", "play")


@pytest.mark.parametrize(("size", "count"), [(9, 12), (300, 300), (9000, 3), (9000, 2000)])
def test_first_set_finds_what_numpy_finds(size, count):
    masks = RANDOM.rand(4, size) < np.array([0, 2 / size, 0.3, 1])[:, None]
    found = jax.jit(jax.vmap(lambda mask: arrays.first_set(mask, count)))(masks)
    assert found.tolist() == [[*np.flatnonzero(mask), *[-1] * count][:count] for mask in masks]


def test_sums_by_group_keep_small_values_beside_large_ones():
    values, groups = RANDOM.normal(size=(500, 1)).astype(np.float32), RANDOM.randint(1, 9, (500, 1))
    values[0], groups[0] = 1e6, 0
    expected = np.bincount(groups.ravel(), values.ravel())
    np.testing.assert_allclose(arrays.sum_by_group(values, groups, 9), expected, 1e-6, 1e-4)
