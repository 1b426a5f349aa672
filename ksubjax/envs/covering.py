"""Weighted coverage."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from ksubjax.envs.base import Recipe, checked_actions
from ksubjax.envs.noise import NoisyValue, noisy_fields
from ksubjax.envs.weighted import Weighted, weight_fields
from ksubjax.support import labels, validation
from ksubjax.support.pairs import listed


class Coverage(NoisyValue, Weighted):
    """The total weight of the elements that the assigned pairs cover."""

    covers: Array  # uint32[n k + 1, words], one bit for each element; the last row is padding's
    weights: Array  # float32[words, 32]

    def value(self, actions: ArrayLike) -> Array:
        return self.value_pairs(listed(checked_actions(self, actions), self.num_types))

    def value_pairs(self, pairs: Array) -> Array:
        union = lax.reduce(self.covers[pairs], np.uint32(0), lax.bitwise_or, (1,))
        covered = (union[..., None] >> jnp.arange(32, dtype=jnp.uint32)) & 1
        return jnp.sum(jnp.where(covered == 1, self.weights, 0), axis=(1, 2))


def coverage(covers: Any, *, weights: Any = None, noise: float = 0.0) -> Coverage:
    """Each (item, type) pair covers a set of elements, and the union's weight is the reward.

    Args:
      covers: bool[n, k, elements]; or a mapping from item to type to the elements covered.
      weights: [elements] non-negative numbers, or by element; 1 each by default.
      noise: the standard deviation of normal noise on each play.
    """
    items = types = elements = None
    if isinstance(covers, Mapping):
        covers, items, types, elements = from_sets(covers)
    table = np.array(covers)
    if table.ndim != 3 or not table.size or not np.isin(table, (0, 1)).all():
        raise ValueError(
            "covers must hold True or False in the shape [items, types, elements], "
            f"not {table.dtype} in the shape {list(table.shape)}."
        )
    table = table.astype(bool)
    num_items, num_types, count = table.shape
    weights = labels.arrange("weights", weights, elements or range(count))
    worth = validation.real_array(
        "weights", np.ones(count) if weights is None else weights, least=0
    )
    if worth.shape != (count,):
        raise ValueError(f"weights has shape {list(worth.shape)}, but there are {count} elements.")
    padded = np.pad(table.reshape(-1, count), ((0, 1), (0, -count % 32)))
    return Coverage(
        num_items=num_items,
        num_types=num_types,
        monotone=True,
        item_labels=items,
        type_labels=types,
        unit="weight covered",
        recipe=Recipe("coverage", {"covers": table, "weights": worth, "noise": noise}),
        covers=jnp.asarray(np.packbits(padded, axis=1, bitorder="little").view("<u4")),
        **weight_fields(weights=np.pad(worth, (0, -count % 32)).reshape(-1, 32)),
        **noisy_fields(worth.sum(), noise),
    )


def from_sets(sets: Mapping[Any, Any], first_types: Iterable[Hashable] = ()) -> tuple[Any, ...]:
    """bool[n, k, elements], and the labels of its three axes in order of first appearance."""
    cells: list[tuple[Hashable, Hashable, list[Hashable]]] = []
    for item, by_type in sets.items():
        if not isinstance(by_type, Mapping):
            raise ValueError(f"covers[{item!r}] must map each type to a list of elements.")
        for type_, some in by_type.items():
            if isinstance(some, str) or not isinstance(some, Iterable):
                raise ValueError(f"covers[{item!r}][{type_!r}] must be a list of elements.")
            # The order of a set of text differs from run to run.
            cells.append((item, type_, sorted(some, key=str) if isinstance(some, set) else [*some]))
    codes, items = labels.numbered("covers", sets)
    validation.distinct_labels("covers", [items[code] for code in codes])
    _, types = labels.numbered("covers", [*first_types, *(cell[1] for cell in cells)])
    _, elements = labels.numbered("covers", (element for cell in cells for element in cell[2]))
    axes = [labels.Index(axis) for axis in (items, types, elements)]
    covers = np.zeros((len(items), len(types), len(elements)), bool)
    for item, type_, some in cells:
        pair = axes[0].place("covers", item), axes[1].place("covers", type_)
        covers[*pair, [axes[2].place("covers", element) for element in some]] = True
    return covers, tuple(items), tuple(types), elements


def random_covers(
    num_items: int, num_types: int, *, elements: int, density: float, groups: int | None, seed: int
) -> np.ndarray:
    """bool[n, k, elements]: random sets whose sizes vary about `density`.

    With `groups`, items are dealt into that many groups of near-duplicates: each pair covers
    most of its group's set, whatever its type, and nothing else.
    """
    random, shape = np.random.RandomState(seed), (num_items, num_types, elements)
    if groups is None:
        return random.random_sample(shape) < density * random.uniform(0.2, 1.8, (*shape[:2], 1))
    sets = random.random_sample((groups, elements)) < density * random.uniform(
        0.4, 1.6, (groups, 1)
    )
    kept = random.random_sample(shape) < random.uniform(0.8, 1.0, (*shape[:2], 1))
    return sets[np.arange(num_items) % groups, None] & kept
