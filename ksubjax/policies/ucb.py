"""UCB1 with one arm for each full-budget action."""

import dataclasses

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ksubjax.offline.enumeration import enumerate_actions, fewest
from ksubjax.policies.base import BLOCK, ListedPlays, ListedPolicy
from ksubjax.policies.opening import Opening, SharesPrograms
from ksubjax.policies.random import Luckiest
from ksubjax.space import Space
from ksubjax.support import randomness
from ksubjax.support.arrays import argmax, first_set, indices, repeats, tally
from ksubjax.support.pairs import hashes
from ksubjax.support.pytree import Pytree, most, static

MOST_ARMS = 2**22
_MOST_MARKS = 2**30
_MOST_REDRAWS = 1024
_LEAST_TABLE = 2**11  # Tables are padded to a power of two, so that budgets share programs.
_NEGLIGIBLE = 1e-9  # A chance, of any repeat in a whole run, that is not worth checking for.


class ArmTable(Pytree):
    """UCB1 over N listed arms, for horizons that reach a good part of them."""

    space: Space
    width: int = static()
    arms: Array  # int32[N, width], in this run's random order and then padding
    pulls: Array  # int32[N]; -1 for padding
    means: Array  # float32[N], scaled to [0, 1]
    step: Array  # int32

    def _next_arms(self) -> tuple[Array, Array]:
        is_arm = self.pulls >= 0
        untried = jnp.minimum(tally(is_arm) - self.step, self.width)
        bonus = jnp.sqrt(2 * jnp.log(self.step.astype(jnp.float32)) / self.pulls)
        in_order = jnp.minimum(self.step + indices(self.width), tally(is_arm) - 1)
        best = argmax(self.means + bonus, is_arm)
        return jnp.where(untried > 0, in_order, best), jnp.maximum(untried, 1)

    def ask(self) -> ListedPlays:
        arms, count = self._next_arms()
        return ListedPlays(shape=self.space.shape, pairs=self.arms[arms], count=count)

    def tell(self, plays: ListedPlays, rewards: Array) -> "ArmTable":
        arms = jnp.where(plays.mask, self._next_arms()[0], len(self.arms))
        pulls, before = self.pulls.at[arms].add(1), self.means[arms]
        means = self.means.at[arms].set(
            before + (self.space.scaled(rewards) - before) / pulls[arms]
        )
        return self.replace(pulls=pulls, means=means, step=self.step + plays.count)

    def solution(self) -> Array:
        return self.arms[argmax(self.means, self.pulls == self.pulls.max())]


class FirstPass(Pytree):
    """UCB1 when the horizon ends long before every arm is tried: random arms, none twice.

    Played actions are marked in a hash table. A collision only passes over an untried action.
    """

    space: Space
    key: Array
    salt: Array  # uint32, which chooses this run's hash function
    marks: Array  # bool[2 ** j]
    may_repeat: Array  # bool, False if the arms are so many that the marks need not be read
    luckiest: Luckiest

    def places(self, pairs: Array) -> Array:
        """int32[B], where listed actions are marked."""
        return (hashes(pairs, self.salt) % self.marks.size).astype(jnp.int32)

    def ask(self) -> ListedPlays:
        def untried(plays: ListedPlays) -> ListedPlays:
            places = self.places(plays.pairs)
            fresh = ~self.marks[places] & ~repeats(places)
            return plays.replace(pairs=plays.pairs[first_set(fresh, BLOCK)], count=tally(fresh))

        def draw(carry: tuple[Array, ListedPlays]) -> tuple[Array, ListedPlays]:
            pairs = self.space.sample_pairs(randomness.fold_in(self.key, carry[0] + 1), BLOCK)
            plays = none.replace(pairs=pairs, count=jnp.int32(BLOCK))
            return carry[0] + 1, lax.cond(most(self.may_repeat), untried, lambda same: same, plays)

        padding = jnp.full((BLOCK, self.luckiest.pairs.size), -1, jnp.int32)
        none = ListedPlays(shape=self.space.shape, pairs=padding, count=jnp.int32(0))
        _, plays = lax.while_loop(
            lambda carry: (carry[1].count == 0) & (carry[0] < _MOST_REDRAWS),
            draw,
            (jnp.int32(0), none),
        )
        return plays.replace(count=jnp.maximum(plays.count, 1))

    def tell(self, plays: ListedPlays, rewards: Array) -> "FirstPass":
        played = jnp.where(plays.mask, self.places(plays.pairs), self.marks.size)
        marks, luckiest = self.marks.at[played].set(True), self.luckiest.after(plays, rewards)
        return self.replace(key=randomness.fold_in(self.key, 0), marks=marks, luckiest=luckiest)

    def solution(self) -> Array:
        return self.luckiest.pairs


@dataclasses.dataclass(frozen=True)
class NaiveUCB(SharesPrograms, ListedPolicy):
    """UCB1 over the full-budget actions: each once in random order, then the highest index.

    The actions are listed only if there are at most twice as many as steps. Otherwise they are
    drawn as `Random` draws them, without repeats. The solution is the most played action, with
    ties to the highest mean.
    """

    def resolve(self, space: Space, horizon: int) -> "NaiveUCB":
        arms = fewest(space, full=True)
        if MOST_ARMS < arms <= 2 * horizon:
            raise ValueError(
                f"NaiveUCB would need a table of {arms:,} actions, and its limit is "
                f"{MOST_ARMS:,}. Use a horizon below {arms // 2:,}, or another policy."
            )
        if arms > MOST_ARMS and 8 * horizon > _MOST_MARKS:
            raise ValueError(
                f"NaiveUCB can remember {_MOST_MARKS // 8:,} plays, and the horizon is {horizon:,}."
            )
        return self

    def _opening(self, space: Space, horizon: int) -> Opening:
        opening = super()._opening(space, horizon)
        arms = enumerate_actions(space, full=True, limit=min(2 * horizon, MOST_ARMS))
        if arms is None:
            marks = min(max(2**18, 1 << (8 * horizon - 1).bit_length()), _MOST_MARKS)
            # The size constraints, whose spaces are shared, are sure to draw evenly.
            is_even = opening.space is not space
            is_vast = is_even and fewest(space, full=True) > horizon**2 / _NEGLIGIBLE
            return opening.replace(data={"may_repeat": np.bool_(not is_vast)}, size=marks)
        # Index play fills one slot of a block, so blocks are narrow if it is most of the run.
        width = int(np.clip(len(arms) // max(horizon - len(arms), 1), 1, BLOCK))
        rows = max(_LEAST_TABLE, 1 << (len(arms) - 1).bit_length())
        table = np.full((rows, max(opening.space.width, arms.shape[1])), -1, np.int32)
        table[: len(arms), : arms.shape[1]] = arms
        return opening.replace(data={"arms": table, "count": np.int32(len(arms))}, size=width)

    def _start(self, key: Array, opening: Opening) -> ArmTable | FirstPass:
        space, data, size = opening.space, opening.data, opening.size or 0
        if "arms" not in data:
            return FirstPass(
                space=space,
                key=key,
                salt=randomness.bits(key, 1)[0],
                marks=jnp.zeros(size, bool),
                may_repeat=jnp.asarray(data["may_repeat"]),
                luckiest=Luckiest.none(space, key),
            )
        arms = data["arms"]
        is_padding = indices(len(arms)) >= data["count"]
        order = jnp.lexsort((*randomness.word_pairs(key, (len(arms),)), is_padding))
        return ArmTable(
            space=space,
            width=size,
            arms=jnp.asarray(arms)[order],
            pulls=-is_padding.astype(jnp.int32),
            means=jnp.zeros(len(arms), jnp.float32),
            step=jnp.int32(0),
        )

    def ask_pairs(self, state: ArmTable | FirstPass) -> ListedPlays:
        return state.ask()

    def tell_pairs(
        self, state: ArmTable | FirstPass, plays: ListedPlays, rewards: Array
    ) -> ArmTable | FirstPass:
        return state.tell(plays, rewards)

    def solution_pairs(self, state: ArmTable | FirstPass) -> Array:
        return state.solution()

    def solution(self, state: ArmTable | FirstPass) -> Array:
        return state.space.expand(state.solution())
