"""A folder with several horizons: an index of them, and a folder of results for each.

The horizon that `simulate` began a folder with stays at its top, so that no file ever moves.
"""

import re
from collections.abc import Sequence
from pathlib import Path

from ksubjax.results.experiment import Experiment
from ksubjax.results.folder import Folder, read_index, refusal, write_index
from ksubjax.support.locks import locked


def horizon_folder(folder: Path, horizon: int) -> Path:
    return folder / f"horizon-{horizon}"


def saved_horizons(folder: Path) -> list[int]:
    """The horizons that the index lists, and those that have a folder."""
    index = read_index(Folder(folder).sweep_index, "horizons") or []
    names = (re.fullmatch(r"horizon-([1-9]\d*)", path.name) for path in folder.glob("horizon-*"))
    return sorted({*(t for t in index if isinstance(t, int)), *(int(n[1]) for n in names if n)})


def places(root: Path, experiments: Sequence[Experiment], *, alone: bool) -> list[Folder]:
    """The folder of each horizon. Raises if `root` holds anything that they do not go with.

    Args:
      root: the folder that the user named.
      experiments: one for each horizon.
      alone: whether a single horizon may have a new folder's top to itself.
    """
    top = Folder(root)
    if root.exists() and not root.is_dir():
        raise ValueError(f"{root} is a file, and results need a folder.")
    if top.study_index.exists():
        raise refusal(root, "a study of several problems")
    if alone and not top.is_begun() and not top.sweep_index.exists():
        return [top]

    described = top.described()
    if described is not None:
        at_top = described.experiment.horizon
    else:
        at_top = next((one.horizon for one in experiments if top.has_chunks_of(one)), 0)
    if not at_top and top.is_begun():
        top.check_holds(experiments[0])
        at_top = experiments[0].horizon if alone and not top.sweep_index.exists() else 0
    found = [
        top if one.horizon == at_top else Folder(horizon_folder(root, one.horizon))
        for one in experiments
    ]
    if found == [top] and alone:
        return found  # It is checked when it is claimed.

    held = [folder.check_holds(one) for folder, one in zip(found, experiments, strict=True)]
    if not any(held):
        others = (Folder(horizon_folder(root, t)).described() for t in saved_horizons(root))
        other = described or next(filter(None, others), None)
        if other and (parts := experiments[0].differences(other.experiment, any_horizon=True)):
            raise refusal(root, f"another experiment, which differs in {', '.join(parts)}")
    return found


def claim_horizons(root: Path, horizons: Sequence[int]) -> None:
    """Adds horizons to the index."""
    with locked(root / ".index.lock"):
        listed = sorted({*saved_horizons(root), *horizons})
        write_index(Folder(root).sweep_index, "horizons", listed)
