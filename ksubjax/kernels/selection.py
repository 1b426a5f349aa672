"""Which kernel plays. The choice rests on the network and the platform, and never on a timing."""

import warnings

import numpy as np

from ksubjax.kernels.network import Network, reachable
from ksubjax.support import devices, validation

_NAMES = ("auto", "frontier", "simd", "sweep")

_TRIAL_SEEDS = 2  # For each topic.
_BUSY = 1 / 80  # The activity at which the two compiled kernels are about equally fast.


def choose_kernel(requested: str, network: Network) -> str:
    """The name of the kernel that will play: the one `requested`, or a choice for "auto"."""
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
        return "simd" if not network.exclusive and activity(network) > _BUSY else "frontier"
    if requested == "frontier" and platform != "cpu":
        warnings.warn(
            f"The frontier kernel runs only on CPUs, so this {platform} plays the sweep kernel, "
            "whose draws differ. Set JAX_PLATFORMS=cpu to repeat a CPU's results.",
            stacklevel=4,
        )
        return "sweep"
    return requested


def activity(network: Network) -> float:
    """The nodes reached and live arcs followed in a small cascade, for each arc and topic.

    The frontier kernel's work is in proportion to the former, and the SIMD kernel's to the latter.
    The trials start from random candidates, and their draws are always the same.
    """
    generator = np.random.PCG64(0)  # NumPy promises never to change its raw stream.
    size = max(network.chances.size, 1)
    trials = min(32, 4 + 2**22 // size)
    events = 0
    for chances in network.chances.T:
        for _ in range(trials):
            live = generator.random_raw(len(chances)) >> np.uint64(11) < chances * 2**53
            seeds = (generator.random_raw(_TRIAL_SEEDS) % network.num_items).astype(np.int32)
            tails = network.sources[live]
            found = reachable(tails, network.targets[live], seeds, num_nodes=network.num_nodes)
            events += int(found.sum() + found[tails].sum())
    return events / trials / size
