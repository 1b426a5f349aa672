"""Offline algorithms: pure state machines that emit batches of queries."""

from ksubjax.algos.base import Algorithm, Guarantee
from ksubjax.algos.greedy import Greedy
from ksubjax.algos.knapsack import KnapsackGreedy, OneGuessGreedy
from ksubjax.algos.lazy import LazyGreedy, ThresholdGreedy
from ksubjax.algos.local_search import LocalSearch
from ksubjax.algos.queries import Queries
from ksubjax.algos.stochastic import StochasticGreedy
from ksubjax.algos.unconstrained import (
    RandomizedMonotone,
    RandomizedNonMonotone,
    UnconstrainedGreedy,
)

__all__ = [
    "Algorithm",
    "Greedy",
    "Guarantee",
    "KnapsackGreedy",
    "LazyGreedy",
    "LocalSearch",
    "OneGuessGreedy",
    "Queries",
    "RandomizedMonotone",
    "RandomizedNonMonotone",
    "StochasticGreedy",
    "ThresholdGreedy",
    "UnconstrainedGreedy",
]
