"""With the coins fixed, each kernel must equal a breadth-first search."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from ksubjax.envs import independent_cascade
from ksubjax.envs.threshold import linear_threshold
from ksubjax.kernels import splitmix as halves
from ksubjax.support.threefry import stream_keys, threefry
from tests.kernels import reference
from tests.kernels.reference import AWKWARD, KERNELS, random_actions, tables_of

awkward = pytest.mark.parametrize("graph", AWKWARD.values(), ids=AWKWARD)


def sparse_actions(graph, plays, num_types):
    shape = (plays, graph.num_nodes)
    return random_actions(shape, num_types=num_types, density=2 / graph.num_nodes)


@pytest.mark.parametrize("kernel", KERNELS)
@awkward
def test_coins_injected_as_probabilities_of_zero_and_one(graph, kernel):
    chances = np.array([[1], [0], [0.9], [0.1]])
    live = np.random.default_rng(1).random((4, graph.num_arcs)) < chances
    actions = sparse_actions(graph, 45, 4)
    actions[0], actions[0, -1] = 0, 1  # This one runs the whole length of the chain.
    rewards = independent_cascade(graph, live, kernel=kernel).play(jax.random.key(0), actions)
    assert rewards.dtype == np.float32
    assert rewards.tolist() == [reference.reward(graph, live, action) for action in actions]


@awkward
def test_the_bit_parallel_kernels_with_other_coins_in_every_play(graph):
    chances = np.random.default_rng(2).random((4, graph.num_arcs)) ** [[0.002], [0.3], [3], [9]]
    key, actions = jax.random.key(2), sparse_actions(graph, 45, 4)
    envs = [independent_cascade(graph, chances, kernel=kernel) for kernel in ("sweep", "simd")]
    network, coins = envs[0].network, tables_of(envs[0]).coins
    words = np.asarray(jax.jit(type(coins).flip)(coins, stream_keys(key, 2)))
    live = np.unpackbits(words.view(np.uint8), axis=2, bitorder="little").T[:45]
    kept = reference.graph_of(np.c_[network.sources, network.targets], graph.num_nodes)
    expected = [reference.reward(kept, *play) for play in zip(live, actions, strict=True)]
    for env in envs:
        assert env.play(key, actions).tolist() == expected


def splitmix(seed, index):
    word = (seed + index * 0x9E3779B97F4A7C15) % 2**64
    word = (word ^ word >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    word = (word ^ word >> 27) * 0x94D049BB133111EB % 2**64
    return word ^ word >> 31


def live_arcs(frontier, seed):
    """Every live arc between states, whether or not a search would come to it."""
    aliases, gates = frontier.aliases.tolist(), frontier.gates.tolist()

    def pick(first, size, index):
        high, low = divmod(splitmix(seed, index), 2**32)
        threshold, outcome, other = aliases[first + high * size // 2**32]
        return outcome if low < threshold else other

    for state, row in enumerate(np.reshape(frontier.states, (-1, 8)).tolist()):
        _, first_gate, end_gate, first_count, num_counts, first_aim, num_aims, first_draw = row
        for target, index, start, length in gates[first_gate:end_gate]:
            if start <= splitmix(seed, index) >> 33 < start + length:
                yield state, target
        for dart in range(pick(first_count, num_counts, first_draw)):
            yield state, pick(first_aim, num_aims, first_draw + 1 + dart)


@awkward
def test_the_searching_kernels_with_other_coins_in_every_play(graph):
    chances = np.random.default_rng(3).random((2, graph.num_arcs)) * [[1], [0.5]]
    chances[1] = np.where(graph.sources == 0, 0.5, chances[1])  # More darts than fit in a batch.
    env = independent_cascade(graph, chances, kernel="frontier")
    key, actions, n = jax.random.key(4), sparse_actions(graph, 70, 2), graph.num_nodes
    actions[::7, 0] = 2
    expected = []
    for (low, high), action in zip(stream_keys(key, 70).tolist(), actions, strict=True):
        starts = [(topic - 1) * n + item for item, topic in enumerate(action.tolist()) if topic]
        states = reference.reached(live_arcs(tables_of(env), high << 32 | low), starts)
        expected.append(len({state % n for state in states}))
    assert env.play(key, actions).tolist() == expected
    if graph.num_arcs > graph.num_nodes > 10:  # The other graphs throw few darts.
        assert env.on_kernel("queue").play(key, actions).tolist() == expected


@pytest.mark.parametrize(
    ("name", "kernel"),
    [
        *itertools.product(["chain", "no arcs", "tangle"], ["frontier", "sweep"]),
        ("tangle", "queue"),
    ],
)
def test_thresholds_with_weights_of_zero_and_one(name, kernel):
    graph, rng = AWKWARD[name], np.random.default_rng(6)
    weights = np.zeros((2, graph.num_arcs))
    for row in weights:
        for node in np.unique(graph.targets):
            row[rng.choice(np.flatnonzero(graph.targets == node))] = 1
    actions = sparse_actions(graph, 33, 2)
    rewards = linear_threshold(graph, weights, kernel=kernel).play(jax.random.key(0), actions)
    assert rewards.tolist() == [reference.reward(graph, weights, action) for action in actions]


@pytest.mark.parametrize("kernel", KERNELS)
def test_candidates_keep_their_order_and_cascades_leave_them_for_users_with_values(kernel):
    graph = reference.random_graph(60, 70)
    live = np.random.default_rng(7).random((3, 70)) < 0.9
    candidates = graph.top_degree(5)[::-1]
    values = np.random.default_rng(7).integers(1000, size=60) / 8
    env = independent_cascade(graph, live, candidates=candidates, kernel=kernel, values=values)
    assert env.network.num_nodes < 60
    for plays in (0, 1100):
        actions = random_actions((plays, 5), num_types=3, density=0.7)
        whole = np.zeros((plays, 60), dtype=int)
        whole[:, candidates] = actions
        expected = [reference.reward(graph, live, action, values) for action in whole]
        assert env.play(jax.random.key(0), actions).tolist() == expected


@pytest.mark.parametrize(
    ("rounds", "counter", "key", "answer"),
    [
        (13, (0, 0), (0, 0), (0x9D1C5EC6, 0x8BD50731)),
        (13, (2**32 - 1,) * 2, (2**32 - 1,) * 2, (0xFD36D048, 0x2D17272C)),
        (13, (0x243F6A88, 0x85A308D3), (0x13198A2E, 0x03707344), (0xBA3E4725, 0xF27D669E)),
        (20, (0x243F6A88, 0x85A308D3), (0x13198A2E, 0x03707344), (0xC4923A9C, 0x483DF7A0)),
    ],
)
def test_threefry_gives_random123s_known_answers(rounds, counter, key, answer):
    key, counter = (tuple(jnp.array(pair, dtype=jnp.uint32)) for pair in (key, counter))
    assert tuple(map(int, threefry(key, counter, rounds=rounds))) == answer


def test_splitmix_gives_its_known_answers():
    known = [6457827717110365317, 3203168211198807973, 9817491932198370423]
    assert [splitmix(1234567, index) for index in (1, 2, 3)] == known


def test_splitmix_is_the_same_in_32_bit_halves():
    words = np.random.default_rng(8).integers(2**32, size=(3, 500), dtype=np.uint32)
    words[:, :8] = np.indices((2, 2, 2), np.uint32).reshape(3, 8) * np.uint32(2**32 - 1)
    low, high = (half.tolist() for half in halves.splitmix((words[0], words[1]), words[2]))
    expected = [splitmix(b << 32 | a, index) for a, b, index in words.T.tolist()]
    assert [b << 32 | a for a, b in zip(low, high, strict=True)] == expected
