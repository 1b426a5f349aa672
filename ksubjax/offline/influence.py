"""Greedy and valuation for diffusions, on the host. docs/offline.md gives the sample sizes."""

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from jax import Array

from ksubjax.envs.cascade import Diffusion
from ksubjax.kernels.network import Network
from ksubjax.offline.packing import Packing, assignment_of
from ksubjax.space import Space

if TYPE_CHECKING:
    from ksubjax.kernels.cpu.reverse import ReverseSets, Searcher
    from ksubjax.kernels.cpu.reverse_cover import Cover

PRECISION = 0.005

# Up to this many gains, looking at them all is quick, and spares loading the heap's machine code.
_FEW_LOOKS = 2**14

_FINE = 3e-4  # For regret, which multiplies the error of a value by the horizon.
_FEWEST_PLAYS, _USUAL_PLAYS, _MOST_PLAYS = 64, 2**15, 2**24
_MOST_VISITS = 2**26
# So many visits take a few milliseconds. They show up the rare large cascade that a few plays miss.
_FEWEST_VISITS = 2**18
_CHEAP_VISITS = 2**20


def network_of(env: Any) -> Network | None:
    """The network of one of our own diffusions. A subclass may play by other rules."""
    return env.network if type(env) is Diffusion else None


def effort(precision: float, usual: float = PRECISION) -> float:
    """By how much to multiply the limits on memory and work."""
    return min(max(usual / precision, 1) ** 2, 16)


class Choice(NamedTuple):
    """Greedy's pairs in order, how many sets they meet, and how many gains it looked at."""

    pairs: np.ndarray
    hits: int
    num_queries: int


def choose(
    sets: "ReverseSets", space: Space, packing: Packing, precision: float, effort: float
) -> Choice:
    """Grows the sample until greedy's answer on it is accurate enough, and returns that answer."""
    *other_prices, prices = packing.prices()
    choices: list[Choice] = []

    def progress(cover: "Cover") -> float:
        # Greedy by gain for the price can do badly, but not also the best single pair.
        single = cover.gains[packing.open.ravel()].max(initial=0) if other_prices else 0
        choices[:] = [choice := _greedy(cover, space, packing, prices)]
        wanted = _wanted_hits(len(choice.pairs), precision)
        return max(choice.hits, single) / wanted if len(choice.pairs) else 1

    sets.grow(_wanted_hits(1, precision), progress, effort=effort)
    choices += [_greedy(sets.cover, space, packing, other) for other in other_prices]
    best = max(choices, key=lambda choice: choice.hits)
    return best._replace(num_queries=sum(choice.num_queries for choice in choices))


def _wanted_hits(num_picks: int, precision: float) -> float:
    """How many sets an answer should meet: some to know its value, and some for each pick.

    The worst case needs far more. docs/offline.md has what these lose in practice.
    """
    return 0.5 / precision**2 + num_picks / precision


def _greedy(cover: "Cover", space: Space, packing: Packing, prices: np.ndarray) -> Choice:
    cover.clear()
    for pair in packing.fixed:
        cover.toggle(pair, 1)
    if space.limits_suffice and space.rank * len(prices) > _FEW_LOOKS:
        limits = packing.groups, packing.costs, packing.room
        picks, looks = cover.extend(prices, packing.open, limits, space.rank - len(packing.fixed))
        return Choice(np.append(packing.fixed, picks), cover.met, looks)

    pairs, looks = list(packing.fixed), 0
    assignment = assignment_of(packing.fixed, space.shape)
    while len(offered := np.flatnonzero(space.host_extensions(assignment))):
        pair = offered[np.argmax(cover.gains[offered] / prices[offered])]
        cover.toggle(pair, 1)
        assignment[pair // space.num_types] = pair % space.num_types + 1
        pairs.append(pair)
        looks += len(offered)
    return Choice(np.array(pairs, np.int64), cover.met, looks)


def forwards(network: Network) -> "Searcher":
    """The tables that `spread` plays on."""
    from ksubjax.kernels.cpu.reverse import Searcher

    return Searcher(network, backwards=False)


def spread(
    searcher: "Searcher", key: Array | None, pairs: np.ndarray, precision: float | None
) -> tuple[float, float, np.ndarray]:
    """The mean reward of `pairs` on fresh plays, its standard error, and each pair's gain in turn.

    Plays go on until the standard error is `precision` times the mean, and while they are cheap
    until it is half that. With no `precision` there are 32,768, unless fewer give 0.03%.
    """
    from ksubjax.kernels.cpu import reverse

    if not len(pairs):
        return 0.0, 0.0, np.zeros(0)
    most_plays = _MOST_PLAYS if precision else _USUAL_PLAYS
    most_visits = _MOST_VISITS * (effort(precision) if precision else 1)
    random = reverse.generator(key, "value")
    rewards, gains = np.zeros(0), np.zeros(len(pairs))
    count, visits = _FEWEST_PLAYS, float(len(searcher.values))
    while count > 0:
        plays = reverse.play(searcher, random, pairs, count, visits)
        rewards, visits = np.append(rewards, plays.rewards), plays.visits
        gains += plays.gains * len(plays.rewards)
        mean, variance = rewards.mean(), rewards.var(ddof=1)
        needed = variance / ((precision or _FINE) * mean) ** 2 if variance else 0
        cheap = max(min(4 * needed, _CHEAP_VISITS / visits), _FEWEST_VISITS / visits)
        wanted = max(needed, min(cheap, _USUAL_PLAYS))
        count = math.ceil(min(wanted, most_plays, most_visits / visits)) - len(rewards)
    return float(mean), math.sqrt(variance / len(rewards)), gains / len(rewards)
