"""Tables that let a search skip most dead arcs unseen. The frontier and queue kernels read them.

Give an arc of chance p the hazard -ln(1 - p). A node throws a Poisson number of darts, with its
arcs' total hazard as the mean, and each dart hits an arc in proportion to its hazard. Each arc is
then hit with chance p, independently of the others.
"""

from typing import Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from ksubjax.kernels.alias import alias_tables
from ksubjax.kernels.network import Network, ranks_within
from ksubjax.support.pytree import Pytree, static

# The columns of `Darts.states`.
NODE, FIRST_GATE, END_GATE, FIRST_COUNT, NUM_COUNTS, FIRST_AIM, NUM_AIMS, FIRST_DRAW = range(8)


class Darts(Pytree):
    """What each state, a (topic, node) pair, does when it is reached.

    Every use of chance has its own place in a play's random stream. A play's live arcs therefore
    depend on its key alone, not on its action or on the order of the search.

    Attributes:
      most_darts: a bound on the darts that one state throws.
      states: uint32[k, nodes, 8]: the state's node, its rows of `gates`, its table of dart counts
        and its table of aims in `aliases`, and its first place in the stream.
      aliases: uint32[rows, 3] alias tables.
      gates: uint32[rows, 4] arcs that are tested one by one, being likely or exclusive: the state
        that each enters, its place in the stream, and its interval's start and length.
      units: see `Network.units`.
    """

    most_darts: int = static()
    states: Array
    aliases: Array
    gates: Array
    units: Array

    @classmethod
    def build(cls, network: Network) -> Self:
        num_states = network.num_types * network.num_nodes
        offsets = network.num_nodes * np.arange(network.num_types)
        tails = (network.sources[:, None] + offsets).ravel()
        heads = (network.targets[:, None] + offsets).ravel()
        chances = network.chances.ravel()
        order = np.argsort(tails, kind="stable")
        order = order[chances[order] > 0]
        is_gate = network.exclusive | (chances[order] > 0.5)
        gated, darted = order[is_gate], order[~is_gate]

        starts, lengths = (array.ravel()[gated] for array in network.intervals())
        gate_draws = heads[gated] if network.exclusive else np.arange(len(gated))
        gates = np.stack([heads[gated], gate_draws, starts, lengths], axis=1)
        num_gates = np.bincount(tails[gated], minlength=num_states)

        hazards = -np.log1p(-chances[darted])
        means, num_aims, aims = _aim_tables(tails[darted], heads[darted], hazards, num_states)
        levels, level = np.unique(means, return_inverse=True)
        num_counts, counts = _poisson_tables(levels)
        first_draws = max(num_states, len(gates)) + _starts(num_counts[level])
        if first_draws[-1] + num_counts[level[-1]] >= 2**32 or num_states >= 2**29:
            raise ValueError("This graph is too large to search. Use kernel='sweep'.")

        states = np.zeros((num_states, 8), dtype=np.uint32)
        states[:, NODE] = np.arange(num_states) % network.num_nodes
        states[:, FIRST_GATE] = _starts(num_gates)
        states[:, END_GATE] = num_gates.cumsum()
        states[:, FIRST_COUNT] = len(aims) + _starts(num_counts)[level]
        states[:, NUM_COUNTS] = num_counts[level]
        states[:, FIRST_AIM] = _starts(num_aims)
        states[:, NUM_AIMS] = num_aims
        states[:, FIRST_DRAW] = first_draws
        return cls(
            most_darts=1 << int(num_counts.max()).bit_length(),
            states=jnp.asarray(states.reshape(network.num_types, network.num_nodes, 8)),
            aliases=jnp.asarray(np.vstack([aims, counts])),
            gates=jnp.asarray(gates.astype(np.uint32)),
            units=jnp.asarray(network.units()),
        )


def _starts(sizes: np.ndarray) -> np.ndarray:
    return sizes.cumsum() - sizes


def _aim_tables(
    tails: np.ndarray, heads: np.ndarray, hazards: np.ndarray, num_states: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each state's mean number of darts, the size of its table of aims, and those tables.

    Means are rounded up to four binary digits, so that states can share a few tables of counts.
    The extra darts are aimed at the thrower, where they do nothing.
    """
    totals = np.bincount(tails, hazards, minlength=num_states)
    steps = np.ldexp(1.0, np.maximum(np.frexp(totals)[1] - 4, -5))
    means = np.ceil(totals / steps) * steps
    throwers = np.flatnonzero(totals)
    places = np.searchsorted(tails, throwers)
    groups = np.insert(tails, places, throwers)
    outcomes = np.insert(heads, places, throwers)
    weights = np.insert(hazards, places, (means - totals)[throwers])
    return means, np.bincount(groups, minlength=num_states), alias_tables(groups, outcomes, weights)


def _poisson_tables(means: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sizes of alias tables for Poisson counts, and the tables. Each omits under 1e-12."""
    sizes = np.ceil(means + 8 * np.sqrt(means) + 8).astype(np.int64)
    groups = np.arange(len(means)).repeat(sizes)
    counts = ranks_within(groups)
    log_factorials = np.log(np.maximum(np.arange(sizes.max()), 1)).cumsum()
    log_means = np.log(np.maximum(means, 1e-300))
    weights = np.exp(counts * log_means[groups] - means[groups] - log_factorials[counts])
    return sizes, alias_tables(groups, counts, weights)
