"""The exact optimum of a small problem."""

import jax
import numpy as np
from jax import Array

from ksubjax.offline.enumeration import enumerate_actions
from ksubjax.offline.evaluate import solution_of
from ksubjax.offline.evaluation import exact_values, has_value, mean_rewards
from ksubjax.problem import Problem, check_problem
from ksubjax.solution import Solution
from ksubjax.support import progress, validation
from ksubjax.support.pairs import expand_on_host

MOST_ASSIGNMENTS = 2_000_000


@progress.doing("Trying every assignment")
def optimum(problem: Problem, *, samples: int | None = None, key: Array | None = None) -> Solution:
    """OPT, by evaluating every feasible assignment (every full one, if the problem is monotone).

    Problems with more than 2,000,000 such assignments are refused.

    Args:
      problem: the environment and the constraint.
      samples: plays of each assignment, for an environment with no exact value. The answer is
        then an estimate.
      key: the source of those plays; `jax.random.key(0)` by default.

    Examples:
      >>> import ksubjax as ks
      >>> env = ks.envs.coverage([[[1, 0, 0]], [[1, 1, 1]]])  # Two items, worth 1 and 3.
      >>> problem = ks.Problem(env, ks.constraints.TotalSize(1))
      >>> ks.optimum(problem).value
      3.0
    """
    check_problem(problem)
    space, env = problem.space, problem.env
    listed = enumerate_actions(space, full=space.monotone, limit=MOST_ASSIGNMENTS)
    if listed is None:
        raise ValueError(
            f"{problem} has more than {MOST_ASSIGNMENTS:,} assignments to try, which is the limit "
            "for an exact optimum. Use fewer items or a smaller budget, or ks.maximize."
        )

    def rows(wanted: np.ndarray) -> np.ndarray:
        return expand_on_host(listed[wanted], *space.shape)

    search_key, fresh_key = jax.random.split(jax.random.key(0) if key is None else key)
    if samples is not None:
        samples = validation.whole_number("samples", samples, least=1)
        values = mean_rewards(env, search_key, rows, len(listed), samples)
    elif has_value(env):
        values = exact_values(env, rows, len(listed))
    else:
        raise ValueError(
            f"{type(env).__name__} has no exact value. Pass samples= for an estimated optimum."
        )
    best = listed[values.argmax()].astype(np.int64)
    return solution_of(problem, np.sort(best[best >= 0]), fresh_key, None, num_queries=len(listed))
