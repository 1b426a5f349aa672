"""Runs the examples in the docstrings of the main functions."""

import doctest
import operator

import pytest

import ksubjax as ks

MAIN = (
    "Learner Problem certify envs.from_function envs.independent_cascade evaluate maximize "
    "optimum simulate study sweep"
)


@pytest.mark.parametrize("name", MAIN.split())
def test_the_example_runs(name):
    text = operator.attrgetter(name)(ks).__doc__
    example = doctest.DocTestParser().get_doctest(text, {}, name, None, 0)
    failed, tried = doctest.DocTestRunner().run(example)
    assert tried
    assert not failed
