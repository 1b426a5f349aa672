"""k-submodular optimisation and bandits, vectorised with JAX.

The public interface is what `__all__` lists here and in `algos`, `checks`, `constraints`,
`envs` and `policies`.
"""

from importlib import metadata

from ksubjax import algos, checks, constraints, envs, policies
from ksubjax.config.policies import read_policies
from ksubjax.config.problems import read_problem
from ksubjax.graph import Graph
from ksubjax.live.learner import Learner, Suggestion
from ksubjax.offline.maximize import maximize
from ksubjax.offline.optimum import optimum
from ksubjax.problem import Problem
from ksubjax.readers import read_graph, read_groups, read_positions, read_readings, read_weights
from ksubjax.results.horizons import Sweep
from ksubjax.results.loading import load_results
from ksubjax.results.results import Results
from ksubjax.simulation.simulate import simulate
from ksubjax.simulation.sweep import sweep
from ksubjax.solution import Solution
from ksubjax.space import Space

__version__ = metadata.version("ksubjax")

__all__ = [
    "Graph",
    "Learner",
    "Problem",
    "Results",
    "Solution",
    "Space",
    "Suggestion",
    "Sweep",
    "algos",
    "checks",
    "constraints",
    "envs",
    "load_results",
    "maximize",
    "optimum",
    "policies",
    "read_graph",
    "read_groups",
    "read_policies",
    "read_positions",
    "read_problem",
    "read_readings",
    "read_weights",
    "simulate",
    "sweep",
]
