"""Constraints that are given by label, and the choices that a problem adds."""

import numpy as np
import pandas as pd
import pytest

import ksubjax as ks
from ksubjax import constraints as c
from ksubjax.storage.descriptions import describe, rebuild

ITEMS, TYPES = ["b", "a", "c"], ["sport", "music"]
COSTS = pd.DataFrame({"music": [2, 20, 5, 0], "sport": [1, 10, 5, 0]}, index=list("abcd"))
EDGES = pd.DataFrame({"from": list("xyz"), "to": list("yxx")}, index=list("abc"))


def problem_of(constraint, **choices):
    env = ks.envs.coverage(np.ones((3, 2, 1)))
    return ks.Problem(env, constraint, item_labels=ITEMS, type_labels=TYPES, **choices)


@pytest.mark.parametrize(
    ("by_label", "in_order"),
    [
        (c.Knapsack(COSTS.sport, 1), c.Knapsack([10, 1, 5], 1)),
        (c.Knapsack(COSTS, COSTS.loc["a"]), c.Knapsack([[10, 20], [1, 2], [5, 5]], [1, 2])),
        (c.Knapsack({"music": 2, "sport": 1}, 3), c.Knapsack([[1, 2]] * 3, 3)),
        (c.IndividualSize({"music": 2, "sport": 0}), c.IndividualSize([0, 2])),
        (
            c.PartitionMatroid(
                {"a": "x", "b": "y", "c": "x", "d": "z"}, pd.Series({"x": 1, "y": 2})
            ),
            c.PartitionMatroid([0, 1, 1], [2, 1]),
        ),
        (
            c.PartitionMatroid(pd.DataFrame({"id": list("cab"), "team": [7, 8, 8]}), 1),
            c.PartitionMatroid([0, 0, 1], 1),
        ),
        (c.GraphicMatroid(EDGES), c.GraphicMatroid([(0, 1), (1, 0), (2, 1)])),
        (
            c.Fair(3, least={"music": 1, "sport": 0}, most=2) & c.Knapsack(COSTS.sport, 9),
            c.Fair(3, least=[0, 1], most=2) & c.Knapsack([10, 1, 5], 9),
        ),
    ],
    ids=range(8),
)
@pytest.mark.filterwarnings("error")
def test_values_by_label_take_the_problems_order(by_label, in_order):
    bound = problem_of(by_label).constraint
    assert bound == in_order == rebuild(describe(bound, {}), {})


def test_a_space_binds_by_number():
    known = {"num_items": 3, "num_types": 2, "reward_range": (0, 1), "monotone": True}
    assert ks.Space(constraint=c.IndividualSize({2: 0, 1: 2}), **known).constraint.budgets == (2, 0)


def test_groups_from_a_file_count(tmp_path):
    (tmp_path / "groups.csv").write_text("name,group\na,sales\nb,sales\nc,Sales\n")
    with pytest.warns(UserWarning, match="'sales' and 'Sales' are different"):
        problem = problem_of(c.PartitionMatroid(ks.read_groups(tmp_path / "groups.csv"), 1))
    assert problem.constraint.groups == (0, 0, 1)


def test_choices_go_by_label_and_can_be_saved():
    problem = problem_of(c.TotalSize(2), fixed={"a": "music"}, forbidden=["b", ("c", "sport")])
    assert problem.space.start.tolist() == [0, 2, 0]
    assert np.argwhere(problem.space.host_extensions([0, 2, 0])).tolist() == [[2, 1]]
    assert not problem.space.empty_is_zero
    assert rebuild(describe(problem.constraint, {}), {}) == problem.constraint
    with pytest.raises(ValueError, match=r"breaks fixed \('a', 'music'\) and forbidden 'b'"):
        problem.check([0, 0, 2])


class NoMusic(c.Constraint):
    def feasible(self, assignment):
        return (assignment != 2).all()


@pytest.mark.parametrize(
    ("constraint", "choices", "clash"),
    [
        (c.TotalSize(1), {"fixed": ["a", "b"]}, r"TotalSize\(budget=1\); fixed 'b', 'a'"),
        (c.TotalSize(3), {"fixed": ["a", "b"], "forbidden": "a"}, "fixed 'a' and forbidden 'a'"),
        (
            c.TotalSize(3),
            {"fixed": [("a", "sport"), ("a", "music")]},
            r"fixed \('a', 'sport'\), \('a', 'music'\)",
        ),
        (
            c.Knapsack(COSTS, 6) & c.TotalSize(2) & c.Fair(3, least=1),
            {"forbidden": ["a"]},
            r"Knapsack\(budget=6.0\); Fair\(.*\); forbidden 'a'",
        ),
        (c.Fair(3, least=1) & NoMusic(), {"fixed": "a"}, r"Fair\(.*\); NoMusic"),
    ],
    ids=range(5),
)
def test_just_the_requirements_that_clash_are_named(constraint, choices, clash):
    with pytest.raises(ValueError, match=f"requirements clash: {clash}.$"):
        problem_of(constraint, **choices)


def test_a_users_limits_do_not_stand_in_for_feasible():
    class Bounded(NoMusic):
        def linear_limits(self, num_items, num_types):
            return c.TotalSize(3).linear_limits(num_items, num_types)

    with pytest.raises(ValueError, match="breaks Bounded"):
        problem_of(Bounded()).check([2, 0, 0])


def test_an_answer_is_found_where_taking_the_cheapest_first_fails():
    money = c.Knapsack([[1, 2], [2, 9], [9, 9]], 4)
    space = problem_of(money & c.Fair(2, least=1)).space
    assert space.completed(space.empty()).tolist() == [2, 1, 0]


def test_labels_that_only_change_places_get_a_warning():
    env = problem_of(c.TotalSize(1)).env.replace(type_labels=tuple(TYPES))
    with pytest.warns(UserWarning, match="does not reorder"):
        ks.Problem(env, c.TotalSize(1), type_labels=TYPES[::-1])
    renamed = ks.Problem(env, c.TotalSize(1), type_labels={"music": "M", "sport": "S"})
    assert renamed.type_labels == ("S", "M")
