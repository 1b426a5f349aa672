import ast
import importlib
from pathlib import Path

import pytest

import ksubjax as ks


def test_type_checkers_see_the_same_names_as_programs():
    tree = ast.parse(Path(ks.__file__).read_text())
    block = next(node for node in tree.body if isinstance(node, ast.If))
    typed = {
        alias.name: getattr(importlib.import_module(line.module), alias.name)
        for line in block.body
        if isinstance(line, ast.ImportFrom)
        for alias in line.names
    }
    assert typed == {name: getattr(ks, name) for name in ks.__all__}
    assert set(typed) <= set(dir(ks))


def test_a_misspelt_name_is_an_attribute_error():
    with pytest.raises(AttributeError, match="no attribute 'maximise'"):
        ks.maximise  # noqa: B018
