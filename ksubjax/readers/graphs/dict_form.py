"""NetworkX's edge list, whose rows end in a Python dict: `0 4 {'weight': 0.2}`."""

import ast
import re
from collections.abc import Iterator

from ksubjax.readers.graphs.arcs import Arcs, Attributes
from ksubjax.readers.graphs.edge_list import declares_undirected
from ksubjax.readers.text import fields
from ksubjax.readers.text.delimited import Dialect, collect
from ksubjax.readers.text.document import Document, shown
from ksubjax.readers.text.fields import BLANKS, Row

SIGN = re.compile(r"""^[^#%{\n][^{\n]*[\s,;|]\{\s*(\}|['"].*\})[ \t]*$""", re.MULTILINE)

_PAIR = r"""['"]([^'"\\]*)['"]\s*:\s*([-+.\w]+|'[^'\\]*')"""
_ONE = re.compile(rf"\s*{_PAIR}\s*\}}\s*")
_FLAT = re.compile(rf"(?:\s*{_PAIR}\s*,?)*+\s*\}}\s*")
_PAIRS = re.compile(_PAIR)
_NUMPY = re.compile(r"\b(?:np|numpy)\.(?:float|u?int)\d+\(([^()]*)\)")
_LONGEST_DICT = 100_000


def read_dict_form(document: Document, dialect: Dialect) -> Arcs:
    document, comments = fields.without_comments(document, dialect.comments)
    attributes = Attributes(document)
    table = collect(document, _rows(document, dialect, attributes), ["", ""])
    ends, labels = table.labels(0, 1)
    return Arcs(
        format="NetworkX edge list",
        labels=labels,
        ends=ends,
        lines=table.lines,
        undirected=declares_undirected(comments),
        columns=attributes.columns(len(table)),
    )


def _rows(document: Document, dialect: Dialect, attributes: Attributes) -> Iterator[Row]:
    """The two nodes of each row. Its dict goes to `attributes`."""
    first = SIGN.search(document.text)
    last_mark = first[0].partition("{")[0].rstrip(" ")[-1:] if first else ""
    separator = last_mark if last_mark in fields.SEPARATORS else BLANKS
    if dialect.separator is not None:
        separator = fields.named_separator(dialect.separator)
    filled = (row for row in document.lines() if row[1].strip())
    for row, (number, line) in enumerate(filled):
        start, brace, rest = line.partition("{")
        is_plain = separator == BLANKS and '"' not in start
        nodes = start.split() if is_plain else fields.split(start, separator)
        if len(nodes) != 2 or not brace:
            raise document.error(
                number,
                f"{shown(line)} is not two nodes and a dict. Put quotes around a label that has "
                "spaces, and start a title with #.",
            )
        for name, text in _pairs(document, number, rest):
            attributes.add(row, name, text, number)
        yield number, nodes


def _pairs(document: Document, number: int, rest: str) -> list[tuple[str, str]]:
    """The names and values in a dict, given the text after its opening brace."""
    if "(" in rest:
        rest = _NUMPY.sub(r"\1", rest)
    # Python's parser takes ten times as long, so it sees only the unusual rows.
    if one := _ONE.fullmatch(rest):
        return [(one[1], one[2].strip("'"))]
    if _FLAT.fullmatch(rest):
        return [(name, text.strip("'")) for name, text in _PAIRS.findall(rest)]
    try:
        tree = ast.parse("{" + rest[:_LONGEST_DICT], mode="eval").body
        if isinstance(tree, ast.Dict):
            pairs = zip(tree.keys, tree.values, strict=True)
            return [(_text(key), _text(value)) for key, value in pairs if key]
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        pass
    raise document.error(number, f"{shown('{' + rest)} is not a dict such as {{'weight': 0.5}}.")


def _text(node: ast.expr) -> str:
    return str(node.value) if isinstance(node, ast.Constant) else ast.unparse(node)
