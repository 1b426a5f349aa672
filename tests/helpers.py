"""Small problems and plain references that several test files use."""

import functools
import itertools

import jax
import jax.numpy as jnp
import numpy as np

import ksubjax as ks

KEY = jax.random.key(0)


def space_of(constraint, n, k, *, monotone=True, empty_is_zero=True, reward_range=(0, 1)):
    return ks.Space(
        num_items=n,
        num_types=k,
        constraint=constraint,
        reward_range=reward_range,
        monotone=monotone,
        empty_is_zero=empty_is_zero,
    )


def all_assignments(n, k):
    """Every assignment, in the order of its digits in base k + 1."""
    return np.array(list(itertools.product(range(k + 1), repeat=n)), np.int32)


class Table(ks.envs.Environment):
    """A value for every assignment, plus uniform noise. Tables of one shape share compiled code."""

    table: jax.Array
    noise: jax.Array

    def value(self, actions):
        return self.table[tuple(jnp.asarray(actions).T)]

    def play(self, key, actions):
        noise = jax.random.uniform(key, (len(actions),), jnp.float32, -1, 1)
        return self.value(actions) + self.noise * noise


def table_env(table, *, noise=0.0, monotone=True, reward_range=(-1.0, 2.0)):
    return Table(
        num_items=table.ndim,
        num_types=table.shape[0] - 1,
        reward_range=reward_range,
        monotone=monotone,
        empty_is_zero=bool(table.flat[0] == 0),
        table=jnp.asarray(table, jnp.float32),
        noise=jnp.float32(noise),
    )


def coverage_table(seed, n, k, *, elements=12, density=0.25):
    """The values, in [0, 1], of a random weighted coverage function."""
    random = np.random.RandomState(seed)
    covers = random.random_sample((n, k + 1, elements)) < density
    covers[:, 0] = False
    covered = covers[np.arange(n), all_assignments(n, k)].any(axis=1)
    values = covered @ random.dirichlet(np.ones(elements))
    return values.reshape((k + 1,) * n).astype(np.float32)


def plain_greedy(answer, feasible, n, k):
    """Greedy as the pseudocode has it. `answer` is called once for each query, in order."""
    chosen = [0] * n
    while True:
        options = [
            [*chosen[:item], type_, *chosen[item + 1 :]]
            for item in range(n)
            for type_ in range(1, k + 1)
            if not chosen[item]
        ]
        options = [option for option in options if feasible(option)]
        if not options:
            return chosen
        chosen = max(options, key=answer)


@functools.cache
def _compiled(policy):
    return jax.jit(policy.ask), jax.jit(policy.tell)


def drive(policy, space, horizon, reward, key=KEY):
    """Runs a policy in plain Python. Returns its actions, [horizon, n], and its last state."""
    policy = policy.resolve(space, horizon)
    ask, tell = _compiled(policy)
    state, played = jax.jit(policy.init, static_argnums=2)(key, space, horizon), []
    while len(played) < horizon:
        plays = ask(state)
        count = min(int(plays.count), horizon - len(played))
        actions = np.asarray(plays.actions)[:count]
        rewards = np.zeros(len(plays.actions), np.float32)
        rewards[:count] = [reward(action) for action in actions]
        state = tell(state, plays.replace(count=jnp.int32(count)), rewards)
        played.extend(actions)
    return np.array(played), state


def step_rewards(results):
    """[policy, seed, step] rewards of results that recorded every step."""
    return np.diff(results.dataset.cumulative_reward.values, prepend=0, axis=-1)


def assert_frequencies(counts, probabilities):
    """Each count is within five standard errors of its expectation."""
    counts, probabilities = np.asarray(counts), np.asarray(probabilities, float)
    total = counts.sum()
    error = np.sqrt(total * probabilities * (1 - probabilities))
    assert np.all(np.abs(counts - total * probabilities) <= 5 * error + 1e-6 * total), (
        counts / total
    )
