"""Carries a policy's state over from format version 1, whose actions were dense."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ksubjax.algos import Queries
from ksubjax.live.snapshot import Snapshot, flattened, unflattened
from ksubjax.live.stepping import Stepper
from ksubjax.policies.cetc import CETCState
from ksubjax.policies.explore_then_commit import ExploreThenCommit, OpenQueries
from ksubjax.policies.model.base import ModelBasedState
from ksubjax.policies.model.history import action_hashes
from ksubjax.policies.racing import RacingState
from ksubjax.policies.random import RandomState
from ksubjax.policies.ucb import FirstPass
from ksubjax.space import Space
from ksubjax.support.pairs import listed
from ksubjax.support.randomness import seed_keys

_CHANGED = (CETCState, RacingState, RandomState, FirstPass, ModelBasedState, Space)


def from_version_1(stepper: Stepper, snapshot: Snapshot, seed: int) -> Snapshot:
    """The snapshot with today's state. A user's own policy may hold one of ours anywhere in it."""
    fresh = jax.jit(lambda opening: opening.first_state(seed_keys(jnp.uint32(seed))[0]))(
        stepper.opening
    )

    def part(path: Any, new: Any) -> Any:
        prefix = jax.tree_util.keystr(path)
        old = {k.removeprefix(prefix): v for k, v in snapshot.state.items() if k.startswith(prefix)}
        try:
            return unflattened(old | _changes(new, old, snapshot, stepper), new)
        except KeyError:
            raise ValueError("The saved state does not fit this policy and constraint.") from None

    state = jax.tree.map_with_path(part, fresh, is_leaf=lambda node: isinstance(node, _CHANGED))
    return stepper.with_state(snapshot, state)


def _changes(new: Any, old: dict[str, Any], snapshot: Snapshot, stepper: Stepper) -> dict[str, Any]:
    """The arrays of `new`'s kind of state that version 1 lacked, or held in another form."""
    num_types, arrays = stepper.space.num_types, flattened(new)
    changes = {name: array for name, array in arrays.items() if ".constraint." in name}
    if isinstance(new, RandomState | FirstPass):
        width = new.luckiest.pairs.size
        changes[".luckiest.pairs"] = listed(jnp.asarray(old[".luckiest.action"]), num_types, width)
    if isinstance(new, RandomState):
        changes[".blocks"] = new.blocks
    if isinstance(new, FirstPass):
        played = new.places(jnp.asarray(snapshot.pairs[: snapshot.told]))
        changes |= {".salt": new.salt, ".marks": new.marks.at[played].set(True)}
    if isinstance(new, ModelBasedState):
        spare = new.pool.shape[1] - old[".history.pairs"].shape[1]
        pairs = jnp.pad(old[".history.pairs"], ((0, 0), (0, spare)), constant_values=-1)
        changes |= {
            ".pool": new.space.listed(jnp.asarray(old[".pool"])),
            ".history.pairs": pairs,
            ".history.hashes": action_hashes(pairs),
            ".history.importance": old[".history.worth"],
        }
    if isinstance(new, CETCState | RacingState):
        changes |= _by_query(new, old | changes, stepper)
    return changes


def _by_query(
    new: CETCState | RacingState, old: dict[str, Any], stepper: Stepper
) -> dict[str, Any]:
    """What was kept for each slot of a batch is now kept for each query, in order."""
    fields = ("base", "items", "types", "mask")
    queries = Queries(**{name: jnp.asarray(old[f".batch.queries.{name}"]) for name in fields})
    like = new.batch
    machine = unflattened(
        {k.removeprefix(".batch.machine"): v for k, v in old.items()}, like.machine
    )
    if isinstance(stepper.policy, ExploreThenCommit):
        solution = stepper.policy.solution(new.replace(batch=like.replace(machine=machine)))
    else:  # Its algorithm is hidden in a user's own policy, so take what has been built so far.
        solution = queries.base
    batch = OpenQueries.of(None, queries, solution, like.shape, like.base.size, like.slots.size)
    changes = {f".batch{name}": array for name, array in flattened(batch).items()}

    def in_order(array: np.ndarray) -> Any:
        return jnp.where(batch.slots >= 0, array[batch.slots], array.dtype.type(0))

    if isinstance(new, CETCState):
        firsts, deviations = in_order(old[".firsts"]), in_order(old[".deviations"])
        query, means = old[".query"], firsts + deviations / old[".repeats"]
        return changes | {".first": firsts[query], ".deviation": deviations[query], ".means": means}
    columns = [name for name in old if name.startswith((".alive", ".moments", ".lap.moments"))]
    allotted = in_order(np.diff(old[".lap.ends"], prepend=np.int32(0)))
    changes[".lap.ends"] = jnp.cumsum(allotted, dtype=jnp.int32)
    return changes | {name: in_order(old[name]) for name in columns}
