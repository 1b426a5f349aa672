"""Checks to run on your own objective, environment, constraint, algorithm or policy."""

from ksubjax.checks.conformance import algorithm, environment, policy
from ksubjax.checks.constraints import constraint
from ksubjax.checks.submodularity import Counterexample, Report, k_submodularity

__all__ = [
    "Counterexample",
    "Report",
    "algorithm",
    "constraint",
    "environment",
    "k_submodularity",
    "policy",
]
