"""Which algorithm to run when the user names none."""

from ksubjax.algos.base import Algorithm, underlying
from ksubjax.algos.greedy import Greedy
from ksubjax.algos.knapsack import KnapsackGreedy, OneGuessGreedy
from ksubjax.algos.unconstrained import RandomizedMonotone, RandomizedNonMonotone
from ksubjax.constraints import Fair, Intersection, Unconstrained
from ksubjax.space import Space

# What the default may spend on guesses, where values are cheap.
_MOST_QUERIES, _MOST_BATCHES = 10**6, 2000


def table_algorithm(space: Space) -> Algorithm | None:
    """The algorithm of this setting's row in Table 1 of the paper, or None if it has no row."""
    algorithm: Algorithm = Greedy()
    if isinstance(underlying(space), Unconstrained):
        algorithm = RandomizedMonotone() if space.monotone else RandomizedNonMonotone()
    return algorithm if algorithm.guarantee(space) else None


def greedy_algorithm(space: Space) -> Algorithm:
    """The one run of greedy that suits the constraint."""
    return Greedy() if space.budget_shares is None else KnapsackGreedy()


def default_algorithm(space: Space, *, cheap: bool) -> Algorithm:
    """What to solve with offline. It is never worse than plain greedy.

    Args:
      space: the problem's space.
      cheap: whether values are exact and compiled, so that many more queries cost little.
    """
    has_costs = space.budget_shares is not None
    if not has_costs and not (cheap and isinstance(space.constraint, Fair | Intersection)):
        return Greedy()
    pairs = space.num_items * space.num_types
    affordable = min(_MOST_QUERIES // pairs, _MOST_BATCHES) // space.width if cheap else 0
    if not affordable and not has_costs:
        return Greedy()
    return OneGuessGreedy(guesses=None if affordable >= pairs else max(affordable, 1))
