"""Labels that differ only in how they were saved, and labels that look like mistakes."""

import re
import unicodedata

import numpy as np

from ksubjax.readers.text.document import Document, shown

Numbered = tuple[np.ndarray, list[str]]

_COMPARED = 100_000
_WHOLE = re.compile(r"-?\d+(\.0+)?")


def unified(document: Document, codes: np.ndarray, labels: list[str]) -> Numbered:
    """`codes` and `labels` with one label for the spellings of an accent, or of 2 and 2.0."""
    joined, keys = "".join(labels), None
    if 0 < joined.count(".") < len(labels) and all(map(_WHOLE.fullmatch, labels)):
        example = next(label for label in labels if "." in label)
        keys = labels = [label.partition(".")[0] for label in labels]
        document.note(f"Read labels such as {shown(example)} as whole numbers, like the others.")
    elif not unicodedata.is_normalized("NFC", joined):
        keys = [unicodedata.normalize("NFC", label) for label in labels]
    if keys:
        first: dict[str, int] = {}
        places = [first.setdefault(key, i) for i, key in enumerate(keys)]
        codes = np.unique(places, return_inverse=True)[1].astype(np.int32)[codes]
        labels = [labels[i] for i in first.values()]
    seen: dict[str, str] = {}
    for label in () if joined.encode(errors="replace").isdigit() else labels[:_COMPARED]:
        folded = unicodedata.normalize("NFKC", label).casefold().removesuffix(".0")
        if (other := seen.setdefault(folded.rstrip(".:;,->").strip("'\"> "), label)) != label:
            pair = f"{shown(other)} and {shown(label)}"
            document.note(f"Labels stay as typed, so {pair} are different.")
            break
    return codes, labels


def imbalance(text: str) -> int:
    """How many more brackets open in `text` than close."""
    return sum(map(text.count, "([{")) - sum(map(text.count, ")]}"))
