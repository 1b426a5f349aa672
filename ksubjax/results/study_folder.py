"""The folder of a study: an index of its problems, and a sweep's folder for each."""

import hashlib
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ksubjax.results.folder import Folder, read_index, refusal, write_index
from ksubjax.support.files import write_atomically
from ksubjax.support.locks import locked

Coordinates = dict[str, dict[str, Any]]  # For each problem by name, such facts as {"B": 4}.

_NAME = "name.txt"


def problem_folder(root: Path, name: str) -> Path:
    """The digest keeps apart names that a file system would not, such as "B" and "b"."""
    readable = re.sub(r"[^a-z0-9]+", "-", name.lower())[:40].strip("-")
    digest = hashlib.sha256(name.encode(errors="backslashreplace")).hexdigest()[:8]
    return root / "problems" / f"{readable}-{digest}".lstrip("-")


def saved_problems(root: Path) -> Coordinates:
    """What the index lists, and then any problem that only its own folder still names."""
    index = read_index(Folder(root).study_index, "problems")
    found = index if isinstance(index, dict) else {}
    for path in sorted(root.glob(f"problems/*/{_NAME}")):
        name = path.read_bytes().decode(errors="replace")
        if problem_folder(root, name) == path.parent:
            found.setdefault(name, {})
    return found


def check_can_hold_study(root: Path) -> None:
    if root.exists() and not root.is_dir():
        raise ValueError(f"{root} is a file, and results need a folder.")
    if Folder(root).is_begun() or Folder(root).sweep_index.exists():
        raise refusal(root, "the results of a single problem")


def claim_problems(root: Path, coordinates: Mapping[str, dict[str, Any]]) -> None:
    """Adds problems to the index."""
    with locked(root / ".index.lock"):
        saved = saved_problems(root)
        for name, facts in coordinates.items():
            saved[name] = saved.get(name, {}) | facts
            write_atomically(problem_folder(root, name) / _NAME, name.encode())
        write_index(Folder(root).study_index, "problems", saved)
