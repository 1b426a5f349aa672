"""Sub-UCB, of Tajdini, Jain and Jamieson (2023), adapted to k types."""

import dataclasses
import itertools
import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ksubjax.policies.base import BLOCK, ListedPlays, ListedPolicy
from ksubjax.policies.opening import Opening, SharesPrograms
from ksubjax.policies.rounds import Moments, Round
from ksubjax.space import Space
from ksubjax.support import validation
from ksubjax.support.arrays import argmax, tally
from ksubjax.support.pytree import Pytree, when

_MOST_COMPLETIONS = 2**16
_LAP_SHARE = 1 / 8  # of an arm's plays so far, the most that it gets before its index is updated


class Stage(Pytree):
    """UCB over the arms that add to one assignment.

    Attributes:
      base: int32[width], that assignment.
      alive: bool[A], the arms that fit.
      is_last: bool, whether the stage goes on to the horizon.
      moments: the scaled rewards of the laps so far.
    """

    base: Array
    alive: Array
    is_last: Array
    moments: Moments
    lap: Round


class SubUCBState(Pytree):
    space: Space
    arms: Array  # int32[A, r] pairs to add: each of the n k alone, and then any completions
    prefix: Array  # int32, the pairs that are held when the last stage begins
    most: Array  # int32, m
    log_horizon: Array  # float32
    stage: Stage


@dataclasses.dataclass(frozen=True, kw_only=True)
class SubUCB(SharesPrograms, ListedPolicy):
    """Takes some greedy steps, each chosen by UCB, and then runs UCB over all the completions.

    It was published for one type. This adaptation is ours, and claims no guarantee. Indices are
    updated after each lap, in which no arm's plays grow by more than an eighth or one.

    Args:
      greedy_steps: L. With N = n k pairs, by default the L below B that minimises
        L N^(1/3) T^(2/3) + sqrt(T x the number of completions).
      m: a greedy step takes the first pair to be played so often; by default
        (T / N)^(2/3) ln(T)^(1/3), rounded up.
    """

    greedy_steps: int | None = None
    m: int | None = None

    def __post_init__(self) -> None:
        for name, least in (("greedy_steps", 0), ("m", 1)):
            if (given := getattr(self, name)) is not None:
                number = validation.whole_number(name, given, least=least, most=2**24)
                object.__setattr__(self, name, number)

    def _settings(self, space: Space, horizon: int) -> tuple[int, int]:
        pairs, free, steps = math.prod(space.shape), _free(space), self.greedy_steps

        def bound(left: int) -> float:
            greedy = (free - left) * pairs ** (1 / 3) * horizon ** (2 / 3)
            return greedy + math.sqrt(_num_completions(space, left) * horizon)

        listable = [1] + [
            left
            for left in range(2, min(free, 16) + 1)
            if _num_completions(space, left) <= _MOST_COMPLETIONS
        ]
        if steps is None:
            steps = max(free - min(listable, key=bound), 0)
        if steps < free and free - steps not in listable:
            raise ValueError(
                f"SubUCB lists at most {_MOST_COMPLETIONS:,} completions, and greedy_steps = "
                f"{steps} leaves more. Give {free - max(listable)} or more."
            )
        m = math.ceil((horizon / pairs) ** (2 / 3) * max(math.log(horizon), 1) ** (1 / 3))
        return steps, self.m or m

    def resolve(self, space: Space, horizon: int) -> "SubUCB":
        steps, m = self._settings(space, horizon)
        return dataclasses.replace(self, greedy_steps=steps, m=m)

    @property
    def program(self) -> "SubUCB":
        return dataclasses.replace(self, greedy_steps=None, m=None)

    def _opening(self, space: Space, horizon: int) -> Opening:
        steps, m = self._settings(space, horizon)
        numbers = np.array([np.count_nonzero(space.start) + steps, m], np.int32)
        data = _arms(space, _free(space) - steps), numbers, np.float32(math.log(horizon + 1))
        return super()._opening(space, horizon).replace(data=data)

    def _start(self, key: Array, opening: Opening) -> SubUCBState:
        space, (arms, (prefix, m), log_horizon) = opening.space, opening.data
        return SubUCBState(
            space=space,
            arms=jnp.asarray(arms),
            prefix=jnp.int32(prefix),
            most=jnp.int32(m),
            log_horizon=jnp.float32(log_horizon),
            stage=_stage(space, jnp.asarray(arms), prefix, space.empty()),
        )

    def ask_pairs(self, state: SubUCBState) -> ListedPlays:
        lap, done = state.stage.lap, self.committed(state)
        pairs = _with(state.stage.base, jnp.where(done, -1, state.arms[lap.slots(BLOCK)]))
        count = jnp.where(done, BLOCK, jnp.minimum(lap.left, BLOCK))
        return ListedPlays(shape=state.space.shape, pairs=pairs, count=count)

    def tell_pairs(self, state: SubUCBState, plays: ListedPlays, rewards: Array) -> SubUCBState:
        going = ~self.committed(state)
        lap = state.stage.lap.after(jnp.where(going, plays.count, 0), state.space.scaled(rewards))
        stage = state.stage.replace(lap=lap)
        return state.replace(
            stage=when(going & (lap.left == 0), lambda s: _next_lap(state, s), stage)
        )

    def solution_pairs(self, state: SubUCBState) -> Array:
        return state.space.listed(self.solution(state))

    def solution(self, state: SubUCBState) -> Array:
        return state.space.completed(_most_played(state, state.stage))

    def committed(self, state: SubUCBState) -> Array:
        return state.stage.lap.ends[-1] == 0


def _free(space: Space) -> int:
    return space.rank - int(np.count_nonzero(space.start))


def _num_completions(space: Space, size: int) -> int:
    return math.comb(space.num_items, size) * space.num_types**size


def _arms(space: Space, size: int) -> np.ndarray:
    """int32[A, r]: each pair alone, and then each set of `size` pairs if that is more than one."""
    num_items, num_types = space.shape
    singles = np.full((num_items * num_types, max(size, 1)), -1, np.int32)
    singles[:, 0] = np.arange(len(singles))
    if size <= 1:
        return singles
    items = np.array(list(itertools.combinations(range(num_items), size)))
    types = np.array(list(itertools.product(range(num_types), repeat=size)))
    return np.vstack([singles, (items[:, None] * num_types + types).reshape(-1, size)], dtype="i4")


def _with(base: Array, arms: Array) -> Array:
    """int32[B, width + r], the listed `base` with each of `arms`: [B, r]."""
    return jnp.hstack([jnp.broadcast_to(base, (len(arms), base.size)), arms])


def _stage(space: Space, arms: Array, prefix: Array, assignment: Array) -> Stage:
    alive, is_last = space.extensions(assignment).ravel(), tally(assignment > 0) >= prefix
    base = space.listed(assignment)
    if len(arms) > alive.size:
        completions = arms[alive.size :]
        fit = is_last & (assignment[completions // space.num_types] == 0).all(axis=1)
        fit &= jax.vmap(space.final)(space.expand(_with(base, completions)))
        is_last = fit.any()  # Money may run out before the rank is reached. Greedy then goes on.
        alive = jnp.append(alive & ~is_last, fit)
    lap = Round.allot(alive.astype(jnp.int32))
    return Stage(base=base, alive=alive, is_last=is_last, moments=lap.moments, lap=lap)


def _most_played(state: SubUCBState, stage: Stage) -> Array:
    """int32[n], the base with the arm that has been played most, ties to the higher mean."""
    counts = stage.moments.counts
    arm = state.arms[argmax(stage.moments.means, stage.alive & (counts == counts.max()))]
    return state.space.expand(jnp.append(stage.base, jnp.where(stage.alive.any(), arm, -1)))


def _next_lap(state: SubUCBState, stage: Stage) -> Stage:
    """Plays that bring every index down to where the highest will be after its own share."""
    moments, width = stage.moments.merged(stage.lap.moments), 2 * state.log_horizon
    counts, means = moments.counts, moments.means
    top = argmax(means + jnp.sqrt(width / counts), stage.alive)
    shares = jnp.maximum(jnp.floor(_LAP_SHARE * counts), 1)
    shares = jnp.where(stage.is_last, shares, jnp.minimum(shares, state.most - counts))
    level = means[top] + jnp.sqrt(width / (counts[top] + shares[top]))
    plays = jnp.clip(jnp.ceil(width / jnp.maximum(level - means, 0) ** 2) - counts, 0, shares)
    plays = jnp.where(stage.alive, plays.at[top].set(shares[top]), 0).astype(jnp.int32)
    return when(
        ~stage.is_last & (counts.max() >= state.most),
        lambda ended: _stage(state.space, state.arms, state.prefix, _most_played(state, ended)),
        stage.replace(moments=moments, lap=Round.allot(plays)),
    )
