"""From bytes to cells. These are the names that graphs and tables are read with."""

# ruff: noqa: F401
from ksubjax.readers.text.columns import Column, first_places
from ksubjax.readers.text.delimited import check_size, collect, read_rows, read_table
from ksubjax.readers.text.document import Document, FilePath, Options, counted, read_document, shown
from ksubjax.readers.text.fields import BLANKS, Row
from ksubjax.readers.text.table import Table
