"""Which kernel plays. The choice rests on the network and the platform, and never on a timing."""

import numpy as np

from ksubjax.kernels.network import Network
from ksubjax.support import devices, validation

# Each kernel for CPUs has one in plain JAX that gives the same rewards, bit for bit.
PORTABLE = {"frontier": "queue", "simd": "sweep"}
_NAMES = ("auto", "frontier", "queue", "simd", "sweep")

_USUAL_SEEDS = 2  # For each topic, while the budget is unknown.
# The activity at which the two kernels of a platform are about equally fast.
_BUSY_CASCADE, _BUSY_THRESHOLD = 1 / 80, 1 / 20


def choose_kernel(requested: str, network: Network, budget: int | None = None) -> str:
    """The name of the kernel that will play: the one `requested`, or a choice for "auto".

    `budget` is how many candidates a play seeds, if that is known.
    """
    if not isinstance(requested, str) or requested not in _NAMES:
        raise ValueError(
            f"kernel must be one of {', '.join(map(repr, _NAMES))}, not {requested!r}. "
            f"{validation.nearest(str(requested), _NAMES)}"
        )
    if requested == "simd" and network.exclusive:
        raise ValueError("The simd kernel plays only cascades. Choose another, or 'auto'.")
    on_cpu = devices.hardware().platform == "cpu"
    if requested != "auto":
        return requested if on_cpu else PORTABLE.get(requested, requested)
    if on_cpu and network.exclusive:
        return "frontier"
    seeds = _USUAL_SEEDS * network.num_types if budget is None else budget
    kernel = "simd" if _is_busy(network, seeds) else "frontier"
    return kernel if on_cpu else PORTABLE[kernel]


def _is_busy(network: Network, budget: int) -> bool:
    """Whether a play's nodes reached and arcs followed are many beside arcs x topics.

    A search's work is in proportion to the former, and a bit-parallel kernel's to the latter. It
    follows a cascade's live arcs, and every arc of a linear threshold that it comes to.
    The trials start from random candidates, and their draws are always the same. All are searched
    together, a level at a time, until the answer is known.
    """
    generator = np.random.PCG64(0)  # NumPy promises never to change its raw stream.
    num_nodes, num_types, size = network.num_nodes, network.num_types, network.chances.size
    trials = min(32, 4 + 2**22 // max(size, 1))
    order, bounds = network.by_source()
    degrees, ends = np.diff(bounds), bounds[1:]

    # A state is (trial * k + topic) * nodes + node.
    seeds = np.arange(trials * budget)
    items = (generator.random_raw(len(seeds)) % network.num_items).astype(np.int64)
    level = np.unique((seeds // budget * num_types + seeds % num_types) * num_nodes + items)
    seen = np.zeros(trials * num_types * num_nodes, bool)
    allowance = (_BUSY_THRESHOLD if network.exclusive else _BUSY_CASCADE) * trials * size
    while len(level) and (allowance := allowance - len(level)) >= 0:
        seen[level] = True
        layers, nodes = np.divmod(level, num_nodes)
        counts = degrees[nodes]
        arcs = order[np.arange(counts.sum()) + (ends[nodes] - counts.cumsum()).repeat(counts)]
        layers = layers.repeat(counts)
        draws = generator.random_raw(len(arcs)) >> np.uint64(11)
        live = draws < network.chances[arcs, layers % num_types] * 2**53
        hit = layers[live] * num_nodes + network.targets[arcs[live]]
        level = np.unique(hit[~seen[hit]])
        allowance -= len(arcs if network.exclusive else hit)
    return allowance < 0
