"""Which kernel plays. The choice rests on the network and the platform, and never on a timing."""

import warnings

import numpy as np

from ksubjax.kernels.network import Network
from ksubjax.support import devices, validation

_NAMES = ("auto", "frontier", "simd", "sweep")

_USUAL_SEEDS = 2  # For each topic, while the budget is unknown.
_BUSY = 1 / 80  # The activity at which the two compiled kernels are about equally fast.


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
        raise ValueError("The simd kernel plays only cascades. Choose 'frontier' or 'sweep'.")
    platform = devices.hardware().platform
    if requested == "auto":
        if platform != "cpu":
            return "sweep"
        seeds = _USUAL_SEEDS * network.num_types if budget is None else budget
        return "simd" if not network.exclusive and _is_busy(network, seeds) else "frontier"
    if requested == "frontier" and platform != "cpu":
        warnings.warn(
            f"The frontier kernel runs only on CPUs, so this {platform} plays the sweep kernel, "
            "whose draws differ. Set JAX_PLATFORMS=cpu to repeat a CPU's results.",
            stacklevel=4,
        )
        return "sweep"
    return requested


def _is_busy(network: Network, budget: int) -> bool:
    """Whether the nodes reached and live arcs followed in a play pass `_BUSY` of arcs x topics.

    The frontier kernel's work is in proportion to the former, and the SIMD kernel's to the latter.
    The trials start from random candidates, and their draws are always the same. All are searched
    together, a level at a time, until the answer is known.
    """
    generator = np.random.PCG64(0)  # NumPy promises never to change its raw stream.
    num_nodes, num_types, size = network.num_nodes, network.num_types, network.chances.size
    trials = min(32, 4 + 2**22 // max(size, 1))
    order = np.argsort(network.sources, kind="stable")
    degrees = np.bincount(network.sources, minlength=num_nodes)
    ends = degrees.cumsum()

    # A state is (trial * k + topic) * nodes + node.
    seeds = np.arange(trials * budget)
    items = (generator.random_raw(len(seeds)) % network.num_items).astype(np.int64)
    level = np.unique((seeds // budget * num_types + seeds % num_types) * num_nodes + items)
    seen, allowance = np.zeros(trials * num_types * num_nodes, bool), _BUSY * trials * size
    while len(level) and (allowance := allowance - len(level)) >= 0:
        seen[level] = True
        layers, nodes = np.divmod(level, num_nodes)
        counts = degrees[nodes]
        arcs = order[np.arange(counts.sum()) + (ends[nodes] - counts.cumsum()).repeat(counts)]
        layers = layers.repeat(counts)
        draws = generator.random_raw(len(arcs)) >> np.uint64(11)
        live = draws < network.chances[arcs, layers % num_types] * 2**53
        hit = layers[live] * num_nodes + network.targets[arcs[live]]
        level, allowance = np.unique(hit[~seen[hit]]), allowance - len(hit)
    return allowance < 0
