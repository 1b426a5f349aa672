import dataclasses

import jax.numpy as jnp
import pytest

import ksubjax as ks


class Two(ks.constraints.Constraint):
    def feasible(self, assignment):
        return (assignment > 0).sum() <= 2


def broken(**methods):
    return type("Broken", (Two,), methods)()


def test_a_sound_constraint_passes():
    assert ks.checks.constraint(Two(), num_items=4, num_types=2) is None


@pytest.mark.parametrize(
    ("constraint", "rule"),
    [
        (dataclasses.dataclass(type("Mutable", (Two,), {}))(), "hashable"),
        (broken(feasible=lambda self, a: bool(a[0])), "jit"),
        (broken(feasible=lambda self, a: a < 2), r"one bool, not bool\[4\]"),
        (broken(feasible=lambda self, a: a.any()), "empty assignment"),
        (broken(feasible=lambda self, a: a[0] == a[1]), r"\[1, 1, 0, 0\] is feasible.*item 0"),
        (broken(extensions=lambda self, a, k: jnp.ones((4, k), bool)), "allows item 3, type 1"),
        (broken(rank=lambda self, n, k: 1), "rank must bound"),
        (broken(count=lambda self, n, k: 6), "24, not 6"),
        (broken(may_follow=lambda self, a, k: jnp.arange(4) < 3), "refuses item 3"),
        (broken(heaviest=lambda self, w: jnp.ones(4, jnp.int32)), r"heaviest.*\[1, 1, 1, 1\]"),
        (broken(sample=lambda self, key, n, k: jnp.zeros(n, jnp.int32)), "sample must give full"),
    ],
    ids=range(11),
)
def test_each_broken_rule_has_its_counterexample(constraint, rule):
    with pytest.raises(AssertionError, match=rule):
        ks.checks.constraint(constraint, num_items=4, num_types=2)


def test_a_counterexample_is_found_among_many_items():
    gapped = broken(feasible=lambda self, a: (a > 0).sum() != 7)
    with pytest.raises(AssertionError, match="Unassigning"):
        ks.checks.constraint(gapped & ks.constraints.TotalSize(9), num_items=30, num_types=1)
