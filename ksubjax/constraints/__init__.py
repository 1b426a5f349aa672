"""Which assignments are feasible."""

from ksubjax.constraints.base import Constraint
from ksubjax.constraints.decisions import Decisions
from ksubjax.constraints.fair import Fair
from ksubjax.constraints.intersection import Intersection
from ksubjax.constraints.knapsack import Knapsack
from ksubjax.constraints.matroid import GraphicMatroid, Matroid
from ksubjax.constraints.size import IndividualSize, PartitionMatroid, TotalSize, Unconstrained

__all__ = [
    "Constraint",
    "Decisions",
    "Fair",
    "GraphicMatroid",
    "IndividualSize",
    "Intersection",
    "Knapsack",
    "Matroid",
    "PartitionMatroid",
    "TotalSize",
    "Unconstrained",
]
