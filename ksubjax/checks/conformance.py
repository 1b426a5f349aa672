"""Checks that your own environment, algorithm or policy keeps to the library's contracts.

Each check returns None, or raises an AssertionError that names the broken rule.
"""

import contextlib
from collections.abc import Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ksubjax.algos import Algorithm
from ksubjax.constraints import Unconstrained
from ksubjax.envs import Environment
from ksubjax.envs.base import play_listed
from ksubjax.offline.evaluation import has_value
from ksubjax.policies import Policy
from ksubjax.problem import Problem
from ksubjax.space import Space
from ksubjax.support.arrays import indices
from ksubjax.support.pairs import listed_on_host, stands_in

_MOST_ROUNDS = 10_000


def demand(holds: Any, rule: str) -> None:
    if not holds:
        raise AssertionError(rule)


@contextlib.contextmanager
def demanding(rule: str) -> Iterator[None]:
    """Turns whatever the user's code raises into a broken rule."""
    try:
        yield
    except Exception as error:
        raise AssertionError(f"{rule} It raised {type(error).__name__}: {error}") from error


def _layout(state: Any) -> Any:
    return jax.tree.structure(state), [(x.shape, x.dtype) for x in jax.tree.leaves(state)]


def _same(first: Any, second: Any) -> bool:
    pairs = zip(jax.tree.leaves(first), jax.tree.leaves(second), strict=True)
    return all(bool(jnp.all((a == b) | ((a != a) & (b != b)))) for a, b in pairs)


def environment(env: Environment) -> None:
    """Checks shapes, the reward range, `jit`, `vmap`, independence, `play_pairs` and `value`."""
    space = Problem(env, Unconstrained()).space
    (n, k), (low, high), key = space.shape, space.reward_range, jax.random.key(0)
    rounding, random = 1e-5 * max(abs(low), abs(high)), np.random.RandomState(0)
    kept = random.random_sample((33, n)) < np.linspace(0, 1, 33)[:, None]
    actions = jnp.asarray(random.randint(1, k + 1, (33, n)) * kept, jnp.int32)

    def play(env: Environment, key: Array, actions: Array) -> Array:
        return env.play(key, actions)

    with demanding("play must work under jit, with the environment as an argument."):
        shapes = {size: jax.eval_shape(play, env, key, actions[:size]) for size in (1, 33)}
    for size, shape in shapes.items():
        demand(
            (shape.shape, shape.dtype) == ((size,), jnp.float32),
            f"play must give float32[{size}] for {size} actions, "
            f"not {shape.dtype}{list(shape.shape)}.",
        )
    keys = jax.random.split(key, 512)
    with demanding("play must work under vmap."):
        rewards = np.asarray(jax.jit(jax.vmap(play, (None, 0, None)))(env, keys, actions), float)
    demand(
        np.all((rewards >= low - rounding) & (rewards <= high + rounding)),
        f"Rewards ran from {rewards.min():g} to {rewards.max():g}, outside reward_range.",
    )
    demand(
        np.allclose(env.play(keys[0], actions), rewards[0], rtol=0, atol=rounding),
        "play must give the same rewards for the same key, with or without jit and vmap.",
    )

    alike = jnp.tile(actions[rewards.std(axis=0).argmax()], (33, 1))
    repeats = np.asarray(jax.jit(jax.vmap(play, (None, 0, None)))(env, keys, alike), float)
    # The mean of 33 independent plays has 1/33 of one play's variance, to within about 6%.
    demand(
        33 * repeats.mean(axis=1).var() <= 2 * repeats.var() + rounding**2,
        "The plays of one call must be independent, but they move together.",
    )

    # The last term allows for rewards that are too rare to have been seen.
    tolerance = 6 * rewards.std(axis=0) / np.sqrt(len(keys)) + 10 * (high - low) / len(keys)
    if space.empty_is_zero:
        demand(
            abs(rewards[:, 0].mean()) <= tolerance[0], "empty_is_zero is set, but f(0) is not 0."
        )
    if stands_in(env, "play_pairs", "play"):
        lists = np.pad(
            listed_on_host(np.asarray(actions), k, n), [(0, 0), (0, 1)], constant_values=-1
        )
        shuffled = np.take_along_axis(lists, random.random_sample(lists.shape).argsort(axis=1), 1)
        with demanding("play_pairs must work under jit and vmap."):
            others = jax.jit(jax.vmap(play_listed, (None, 0, None)))(env, keys, shuffled)
        demand(
            np.all(
                np.abs(np.asarray(others, float).mean(axis=0) - rewards.mean(axis=0))
                <= 1.5 * tolerance
            ),
            "play_pairs must have the mean of play, whatever the order of its pairs and padding.",
        )
    if has_value(env):
        with demanding("value must work under jit."):
            values = jax.jit(lambda env, actions: env.value(actions))(env, actions)
        demand(values.shape == (33,), f"value must have shape [33], not {list(values.shape)}.")
        demand(
            np.all(np.abs(rewards.mean(axis=0) - np.asarray(values)) <= tolerance),
            "value must be the mean of play, but they differ.",
        )


def algorithm(algorithm: Algorithm, space: Space) -> None:
    """Checks shapes, `jit`, `vmap`, feasibility, the count of queries, and finishing."""
    keys = jax.random.split(jax.random.key(0), 4)

    def look(state: Any) -> tuple[Array, ...]:
        queries, solution = algorithm.ask(state), algorithm.solution(state)
        feasible = jax.vmap(space.feasible)(queries.actions(indices(queries.mask.size)))
        return queries.mask, feasible, algorithm.done(state), solution, space.feasible(solution)

    with demanding("init, ask, tell, done and solution must work under jit and vmap."):
        states = jax.jit(jax.vmap(lambda key: algorithm.init(key, space)))(keys)
        looks, tells = jax.jit(jax.vmap(look)), jax.jit(jax.vmap(algorithm.tell))
        mask, _, _, solutions, _ = looks(states)
        told = tells(states, jnp.zeros(mask.shape, jnp.float32))
    demand(_layout(told) == _layout(states), "tell must keep the state's shapes and dtypes.")
    _check_assignments("solution", solutions[0], space)

    random, counts = np.random.RandomState(0), np.zeros(len(keys), int)
    for _ in range(_MOST_ROUNDS):
        mask, feasible, done, _, solution_feasible = map(np.asarray, looks(states))
        demand(feasible[mask].all(), "Every unmasked query must be feasible.")
        demand(solution_feasible.all(), "The solution must be feasible at every step.")
        counts += mask.sum(axis=1) * ~done
        values, others = random.uniform(*space.reward_range, (2, *mask.shape)).astype(np.float32)
        told = tells(states, values)
        if done.all():
            _demand_final(looks(states)[3], space)
            demand(_same(told, states), "tell must do nothing once the algorithm is done.")
            break
        demand(
            _same(looks(told), looks(tells(states, np.where(mask, values, others)))),
            "The values of masked queries must be ignored.",
        )
        states = told
    demand(done.all(), f"The algorithm was not done after {_MOST_ROUNDS:,} rounds.")
    fewest, most = algorithm.query_range(space) or (0, np.inf)
    demand(
        fewest <= counts.min() <= counts.max() <= most,
        f"Runs made {counts.tolist()} queries, outside the stated {fewest} to {most}.",
    )


def policy(policy: Policy, space: Space, *, horizon: int = 1000) -> None:
    """Checks shapes, `jit`, `vmap` and feasibility, over runs of about `horizon` plays."""
    resolved, keys = policy.resolve(space, horizon), jax.random.split(jax.random.key(0), 2)

    def block(state: Any, key: Array) -> tuple[Any, Any, Array, Array]:
        plays = resolved.ask(state)
        draws = jax.random.uniform(key, plays.mask.shape, jnp.float32, *space.reward_range)
        told = resolved.tell(state, plays, jnp.where(plays.mask, draws, 0))
        feasible = jnp.all(jax.vmap(space.feasible)(plays.actions), where=plays.mask)
        solution = resolved.solution(told)
        return told, plays, solution, feasible & space.feasible(solution)

    step = jax.jit(jax.vmap(block))
    with demanding("init, ask, tell and solution must work under jit and vmap."):
        states = jax.jit(jax.vmap(lambda key: resolved.init(key, space, horizon)))(keys)
        told, plays, solutions, _ = step(states, keys)
    demand(_layout(told) == _layout(states), "tell must keep the state's shapes and dtypes.")
    _check_assignments("Each action", plays.actions[0, 0], space)
    _check_assignments("solution", solutions[0], space)
    played = 0
    while played < horizon:
        states, plays, _, feasible = step(states, jax.random.split(jax.random.key(played), 2))
        counts = np.asarray(plays.count)
        demand(
            1 <= counts.min() <= counts.max() <= plays.actions.shape[1],
            f"count must be from 1 to the number of actions, not {counts.tolist()}.",
        )
        demand(feasible.all(), "Every action played, and the solution, must be feasible.")
        played += int(counts.max())
    _demand_final(jax.jit(jax.vmap(resolved.solution))(states), space)


def _demand_final(solutions: Array, space: Space) -> None:
    demand(all(map(space.host_final, solutions)), "The last solution must meet the least counts.")


def _check_assignments(name: str, assignment: Array, space: Space) -> None:
    demand(
        assignment.shape == (space.num_items,) and jnp.issubdtype(assignment.dtype, jnp.integer),
        f"{name} must be int32[{space.num_items}], not {assignment.dtype}{list(assignment.shape)}.",
    )
