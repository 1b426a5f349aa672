"""A damaged file is read, or refused with a ValueError that names it."""

import functools
import random
import re

import pytest

from ksubjax import readers
from tests.readers.graphs.test_formats import GEXF, GML, GRAPHML, JSON, MATRIX, PAJEK
from tests.readers.text.test_document import workbook, zipped

ARCS = '# Undirected\nfrom,to,p,type\n"a, b",c,0.5,Directed\nc,d,1e-3,\nd,c,"0,5",Mutual\n'
GRID = "page;A;B;All\nx;0,5;2;2,5\ny;;1;1\nAll;0,5;3;3,5\n"
SAMPLES = {
    "csv": (readers.read_graph, ARCS),
    "counts": (readers.read_graph, "% sym x\n% 3 4 4\n4 3\n1 2 5\n2 3 1\n3 4 2\n"),
    "dicts": (readers.read_graph, "a b {'w': 0.5}\nb c {'w': np.float64(1), 'x': [1, 'y']}\n"),
    "adjacency": (readers.read_graph, ",a,b,c\na,0,1,0\nb,1,0,2\nc,0,2,0\n"),
    "incidence": (functools.partial(readers.read_graph, format="incidence"), GRID),
    "mtx": (readers.read_graph, MATRIX),
    "pajek": (readers.read_graph, PAJEK + "*Matrix\n0 1 0\n*Arcslist\n1 2 3\n"),
    "gml": (readers.read_graph, GML),
    "graphml": (readers.read_graph, GRAPHML),
    "gexf": (readers.read_graph, GEXF),
    "json": (readers.read_graph, JSON),
    "zip": (readers.read_graph, zipped(ARCS)),
    "xlsx": (readers.read_graph, workbook(arcs=[["from", "to"], [1, 2]])),
    "weights": (readers.read_weights, GRID),
    "long": (readers.read_weights, "item,ad,bid\nx,A,1\nx,B,50%\ny,A,2\n"),
    "numbers": (readers.read_numbers, "item,type,cost\nx,A,1\ny,A,2\n"),
    "readings": (readers.read_readings, "date,time,site,x\n1/2/24,9:00,a,1\n13/2/24,9,b,NA\n"),
    "intel": (readers.read_readings, "2004-03-01 00:00:26.9 5 1 20 30 40 2.6\n" * 2),
    "wide": (functools.partial(readers.read_readings, wide=True), "t,a:x,b\nMay 3,1,2\n30.01,,3\n"),
    "groups": (readers.read_groups, "node,group\n1,a\n2,b\n"),
    "positions": (readers.read_positions, "label x y\na 1 2\nb 3 4\n"),
    "pairs": (readers.read_pairs, '"item","type"\n"\'@a",1\nb\n'),
}
TRIALS = 100
JUNK = [*"\"'\n\t ,;#%[]{}<>*-.0é\0", "", "", "9" * 30, "1e999", "nan", "²", "\\ud800", "null"]


def mutated(rng, data):
    pieces = re.findall(rb"(?s)\w+|.", data)
    for _ in range(rng.randint(1, 4)):
        start = rng.randrange(len(pieces) + 1)
        end, other = start + rng.choice([0, 1, 1, 3, 12, 999]), rng.randrange(len(pieces) + 1)
        junk = [rng.choice(JUNK).encode()], pieces[other : other + rng.choice([1, 8])]
        pieces[start:end] = rng.choice(junk)
    return b"".join(pieces)


@pytest.mark.parametrize("name", SAMPLES)
def test_only_a_value_error_comes_out(tmp_path, name):
    rng, path, (read, sample) = random.Random(name), tmp_path / "file", SAMPLES[name]
    for _ in range(TRIALS):
        path.write_bytes(mutated(rng, sample.encode() if isinstance(sample, str) else sample))
        try:
            read(path)
        except ValueError as error:
            # NumPy and Arrow raise ValueErrors too, but theirs name no file.
            if not str(error).startswith(str(path)):
                raise
