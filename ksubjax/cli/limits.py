"""Turns the flags for budgets, costs and choices into the tables of a problem file."""

from pathlib import Path
from typing import Any

from ksubjax.cli import parsing
from ksubjax.cli.options import Given

# A fair constraint needs a total, even where only the money is to limit it.
_NO_TOTAL = 2**31 - 1


def settings(given: Given, *, money: bool) -> dict[str, Any]:
    """The flags that stand for keys of a problem file, as the file would hold them."""
    found = {
        name: given[name]
        for name in ("total", "candidates", "normalize", "kernel")
        if name in given
    }
    for name in ("budget", "least", "most"):
        if name in given:
            found[name] = parsing.amounts(f"--{name}", given[name], money and name == "budget")
    for name in ("costs", "values"):
        if name in given:
            found[name] = str(given[name].absolute())
    for name in ("fixed", "forbidden"):
        if name in given:
            found[name] = _choices(given[name])
    return found


def _choices(text: str) -> str | list[str | list[str]]:
    """The path of a file, or items and [item, type] pairs."""
    path = Path(text.removeprefix("@"))
    if not set(text) & set(",=") and (text.startswith("@") or (path.suffix and path.is_file())):
        return str(path.absolute())
    parts = (word.rpartition("=") for word in parsing.words(text))
    return [[item.strip(), last.strip()] if sign else last for item, sign, last in parts]


def constraint_tables(found: dict[str, Any]) -> list[dict[str, Any]]:
    """What `settings` asks for, where there is no problem file to override."""
    budget, total, tables = found.get("budget"), found.get("total"), []
    if "costs" in found:
        if budget is None:
            raise ValueError("--costs needs --budget, the money that may be spent.")
        tables.append({"kind": "knapsack", "costs": found["costs"], "budget": budget})
    elif isinstance(budget, list | dict):
        tables.append({"kind": "individual-size", "budgets": budget})
    elif budget is not None:
        if total is not None:
            raise ValueError("Without --costs, --budget and --total both count items. Give one.")
        total = budget
    if counts := {name: found[name] for name in found.keys() & {"least", "most"}}:
        tables.append({"kind": "fair", "total": _NO_TOTAL if total is None else total, **counts})
    elif total is not None:
        tables.append({"kind": "total-size", "budget": total})
    return tables or [{"kind": "unconstrained"}]
