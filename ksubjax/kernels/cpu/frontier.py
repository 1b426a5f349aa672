"""The frontier kernel, for CPUs: a compiled search that pays only for what a play reaches.

Importing this module loads Numba.
"""

import jax
import jax.numpy as jnp
from jax import Array

from ksubjax.kernels.batching import rowwise
from ksubjax.kernels.cpu import bridge, search
from ksubjax.kernels.darts import Darts
from ksubjax.support.threefry import stream_keys

_PLAYS_PER_WORKER = 32  # For fewer, waking a thread costs more than it saves.


class Frontier(Darts):
    """Follows each play's darts on one core."""

    def play(self, key: Array, pairs: Array) -> Array:
        """int32[B] units reached from listed actions, int32[B, width]."""
        return _play_rows(self, stream_keys(key, len(pairs)), pairs)

    @property
    def dart_room(self) -> int:
        """The length of the buffer that darts wait in."""
        return search.DART_BATCH + search.DART_RUN + self.most_darts


@rowwise
def _play_rows(kernel: Frontier, keys: Array, pairs: Array) -> Array:
    """int32[B] units reached, from uint32[B, 2] keys and int32[B, width] pairs."""
    num_types, num_nodes, _ = kernel.states.shape
    num_states = num_types * num_nodes
    counts = bridge.call(
        search.TARGET,
        [kernel.states, kernel.aliases, kernel.gates, keys, pairs, kernel.units[:, None]],
        result=jax.ShapeDtypeStruct((len(pairs), 1), jnp.int32),
        scratch=[num_states + num_nodes, 4 * (search.LANES * num_states + 1), 8 * kernel.dart_room],
        most_workers=len(pairs) // _PLAYS_PER_WORKER,
    )
    return counts[:, 0]
