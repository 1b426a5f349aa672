"""Where a constraint meets the labels of a problem or a learner."""

from typing import Any

from ksubjax.constraints.base import Constraint, require_constraint
from ksubjax.constraints.decisions import Decisions
from ksubjax.constraints.intersection import Intersection
from ksubjax.support import labels


def bind(
    constraint: Constraint,
    items: labels.Labels,
    types: labels.Labels,
    *,
    fixed: Any = None,
    forbidden: Any = None,
) -> Constraint:
    """`constraint` with its values in the order of the labels, and with these choices made.

    Binding again changes nothing, except to add more choices. It raises ValueError if no answer
    is feasible.

    Args:
      constraint: any constraint.
      items: the labels of the n items.
      types: the labels of the k types.
      fixed: items and (item, type) pairs that every answer holds, or a mapping from item to type.
      forbidden: likewise, those that none may hold.
    """
    bound = require_constraint(constraint).with_labels(items, types)
    choices = {
        name: tuple(sorted(set(labels.pairs(name, given, items, types))))
        for name, given in (("fixed", fixed), ("forbidden", forbidden))
        if given is not None
    }
    if any(choices.values()):
        bound &= Decisions(**choices)
    if isinstance(bound, Intersection):
        bound.check_by_label(items, types)
    return bound
