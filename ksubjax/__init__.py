"""k-submodular optimisation and bandits, vectorised with JAX.

The public interface is what `__all__` lists here and in `algos`, `checks`, `constraints`,
`envs` and `policies`. Each name is imported when it is first used.
"""

import importlib
import sys
from types import ModuleType
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ksubjax import algos as algos
    from ksubjax import checks as checks
    from ksubjax import constraints as constraints
    from ksubjax import envs as envs
    from ksubjax import policies as policies
    from ksubjax.config.grids import read_problems as read_problems
    from ksubjax.config.policies import read_policies as read_policies
    from ksubjax.config.problems import read_problem as read_problem
    from ksubjax.graph import Graph as Graph
    from ksubjax.live.entries import Suggestion as Suggestion
    from ksubjax.live.learner import Learner as Learner
    from ksubjax.live.reports import Estimate as Estimate
    from ksubjax.offline.certify import Certificate as Certificate
    from ksubjax.offline.certify import certify as certify
    from ksubjax.offline.evaluate import evaluate as evaluate
    from ksubjax.offline.maximize import maximize as maximize
    from ksubjax.offline.optimum import optimum as optimum
    from ksubjax.problem import Problem as Problem
    from ksubjax.readers import read_graph as read_graph
    from ksubjax.readers import read_groups as read_groups
    from ksubjax.readers import read_positions as read_positions
    from ksubjax.readers import read_readings as read_readings
    from ksubjax.readers import read_weights as read_weights
    from ksubjax.results.horizons import Sweep as Sweep
    from ksubjax.results.loading import load_results as load_results
    from ksubjax.results.merging import merge as merge
    from ksubjax.results.results import Results as Results
    from ksubjax.results.studies import Study as Study
    from ksubjax.simulation.simulate import simulate as simulate
    from ksubjax.simulation.study import study as study
    from ksubjax.simulation.sweep import sweep as sweep
    from ksubjax.solution import Solution as Solution
    from ksubjax.space import Space as Space

    __version__: str

_PACKAGES = ("algos", "checks", "constraints", "envs", "policies")
_HOMES = {
    "Certificate": "offline.certify",
    "Estimate": "live.reports",
    "Graph": "graph",
    "Learner": "live.learner",
    "Problem": "problem",
    "Results": "results.results",
    "Solution": "solution",
    "Space": "space",
    "Study": "results.studies",
    "Suggestion": "live.entries",
    "Sweep": "results.horizons",
    "certify": "offline.certify",
    "evaluate": "offline.evaluate",
    "load_results": "results.loading",
    "maximize": "offline.maximize",
    "merge": "results.merging",
    "optimum": "offline.optimum",
    "read_graph": "readers",
    "read_groups": "readers",
    "read_policies": "config.policies",
    "read_positions": "readers",
    "read_problem": "config.problems",
    "read_problems": "config.grids",
    "read_readings": "readers",
    "read_weights": "readers",
    "simulate": "simulation.simulate",
    "study": "simulation.study",
    "sweep": "simulation.sweep",
}

if not TYPE_CHECKING:  # A type checker goes by the imports above, and so catches a misspelt name.
    __all__ = sorted([*_PACKAGES, *_HOMES])

    class _LazyPackage(ModuleType):
        def __getattr__(self, name: str) -> Any:
            if name in _PACKAGES:
                found = importlib.import_module(f"ksubjax.{name}")
            elif name in _HOMES:
                found = getattr(importlib.import_module(f"ksubjax.{_HOMES[name]}"), name)
            elif name == "__version__":
                found = importlib.import_module("importlib.metadata").version("ksubjax")
            else:
                raise AttributeError(f"module 'ksubjax' has no attribute {name!r}")
            globals()[name] = found
            return found

        def __dir__(self) -> list[str]:
            return [*__all__, "__version__"]

        @property
        def __dict__(self) -> dict[str, Any]:
            """What `vars` gives, which must hold every public name."""
            for name in __all__:
                getattr(self, name)
            return globals()

    sys.modules[__name__].__class__ = _LazyPackage
