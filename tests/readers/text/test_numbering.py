from hypothesis import given
from hypothesis import strategies as st

from ksubjax.readers import read_graph
from ksubjax.readers.text import numbering

stems = st.sampled_from(["", "1234567", "12345678", "a shared beginning "])
labels = st.builds(str.__add__, stems, st.text("01é語", max_size=3))


@given(st.lists(st.tuples(labels, labels), min_size=1))
def test_both_ways_number_labels_by_first_appearance(rows):
    columns = [list(column) for column in zip(*rows, strict=True)]
    cells = [cell for row in rows for cell in row]
    for number in (numbering._by_dict, numbering._by_words):
        codes, found = number(columns)
        assert found == list(dict.fromkeys(cells))
        assert [found[code] for code in codes] == cells


def test_long_labels_that_differ_only_at_the_end_stay_apart(write):
    names = [f"{'x' * 100}{i}" for i in range(10_000)]
    graph = read_graph(write("from,to\n" + "".join(f"{name},hub\n" for name in names)))
    assert [graph.labels[node] for node in graph.sources] == names
