"""A learner's progress, and the file that keeps it. docs/live.md gives the format."""

import dataclasses
import io
import json
import zipfile
import zlib
from pathlib import Path
from typing import Any

import jax
import numpy as np

from ksubjax.support.arrays import is_key
from ksubjax.support.files import check_version
from ksubjax.support.pairs import listed_on_host

FORMAT_VERSION = 2
_IN_HEADER = ("told", "asked", "block_shape", "solution", "committed")
_STATE = "state"


@dataclasses.dataclass(frozen=True, eq=False)
class Snapshot:
    """All that changes as a learner runs. Plays are numbered from 1, and row i is play i + 1.

    Attributes:
      state: the policy's state before its current block, as arrays by their path in the pytree.
      pairs: int32[P, width], every play up to the end of that block, listed with its padding last.
      rewards: float64[P], NaN where none has been recorded.
      told: how many plays the state has been told of.
      asked: how many plays have been suggested.
      block_shape: that of the policy's listed blocks.
      solution: the state's, listed.
      committed: whether the state has committed.
    """

    state: dict[str, np.ndarray]
    pairs: np.ndarray
    rewards: np.ndarray
    told: int
    asked: int
    block_shape: tuple[int, ...] = ()
    solution: tuple[int, ...] = ()
    committed: bool = False


def flattened(state: Any) -> dict[str, Any]:
    """A policy's state as plain arrays by name."""
    return {
        jax.tree_util.keystr(path): jax.random.key_data(leaf) if is_key(leaf) else leaf
        for path, leaf in jax.tree_util.tree_leaves_with_path(state)
    }


def unflattened(arrays: dict[str, np.ndarray], template: Any) -> Any:
    """The state that `flattened` was given. `template` has its structure, shapes and dtypes."""

    def restore(path: Any, like: Any) -> Any:
        array = arrays.get(jax.tree_util.keystr(path))
        leaf: Any = array
        if array is not None and is_key(like):
            leaf = jax.random.wrap_key_data(leaf, impl="threefry2x32")
        if leaf is None or leaf.shape != like.shape:
            raise ValueError("The saved state does not fit this policy and constraint.")
        return leaf

    return jax.tree_util.tree_map_with_path(restore, template)


def to_bytes(settings: dict[str, Any], snapshot: Snapshot) -> bytes:
    facts = {name: getattr(snapshot, name) for name in _IN_HEADER}
    header = json.dumps({"format_version": FORMAT_VERSION, "settings": settings, **facts})
    arrays: dict[str, Any] = {_STATE + path: array for path, array in snapshot.state.items()}
    buffer = io.BytesIO()
    np.savez_compressed(
        buffer,
        header=np.frombuffer(header.encode(), np.uint8),
        pairs=snapshot.pairs,
        rewards=snapshot.rewards,
        **arrays,
    )
    return buffer.getvalue()


def read(path: Path) -> tuple[dict[str, Any], Snapshot, int]:
    """The settings and the snapshot that `to_bytes` was given, and the file's format version."""
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist. Start a learner first.")
    contents = io.BytesIO(path.read_bytes())
    damaged = ValueError(f"{path} is damaged, or is not a saved learner.")
    try:
        with np.lib.npyio.NpzFile(contents, allow_pickle=False) as file:
            arrays = dict(file)
        header = json.loads(arrays["header"].tobytes())
        version = header["format_version"]
    except (
        zipfile.BadZipFile,
        zlib.error,
        ValueError,
        KeyError,
        EOFError,
        AttributeError,
    ) as error:
        raise damaged from error
    check_version(path, version, FORMAT_VERSION)
    state = {k.removeprefix(_STATE): array for k, array in arrays.items() if k.startswith(_STATE)}
    if version == 1:
        actions, num_types = arrays["actions"].astype(np.int32), len(header["settings"]["types"])
        width = np.count_nonzero(actions, axis=1).max(initial=0)
        arrays["pairs"] = listed_on_host(actions, num_types, width)
    facts: dict[str, Any] = {name: header[name] for name in _IN_HEADER if name in header}
    return header["settings"], Snapshot(state, arrays["pairs"], arrays["rewards"], **facts), version
