"""Immutable records that pass through `jit`, `vmap` and `scan`, and control flow over them."""

import dataclasses
import functools
import threading
from collections.abc import Callable
from typing import Any, Generic, Self, TypeVar, dataclass_transform

import jax
import jax.numpy as jnp
from jax import Array, lax

T = TypeVar("T")
_MAKING = threading.RLock()


def static(**options: Any) -> Any:
    """Marks a hashable field that is fixed at compile time."""
    return dataclasses.field(metadata={"static": True}, **options)


def host(*, default: Any = None) -> Any:
    """Marks a field, such as labels, that stays behind when its record is traced."""
    return dataclasses.field(default=default, repr=False, metadata={"host": True})


@dataclass_transform(frozen_default=True, kw_only_default=True, field_specifiers=(static, host))
class Pytree:
    """Makes each subclass a frozen, keyword-only dataclass whose unmarked fields are arrays."""

    def __init_subclass__(cls) -> None:
        record: Any = dataclasses.dataclass(frozen=True, kw_only=True, eq=False)(cls)
        fields = dataclasses.fields(record)
        arrays = [field.name for field in fields if not field.metadata]
        fixed = [field.name for field in fields if "static" in field.metadata]

        def flatten(self: Any) -> tuple[list[Any], tuple[Any, ...]]:
            children = [(jax.tree_util.GetAttrKey(name), getattr(self, name)) for name in arrays]
            return children, tuple(getattr(self, name) for name in fixed)

        def unflatten(constants: tuple[Any, ...], children: Any) -> Any:
            # Host fields fall back on the class's defaults, and no `__post_init__` sees a tracer.
            self = object.__new__(cls)
            vars(self).update(zip(arrays + fixed, (*children, *constants), strict=True))
            return self

        jax.tree_util.register_pytree_with_keys(cls, flatten, unflatten)

    def replace(self, **changes: Any) -> Self:
        """A copy with some fields changed."""
        return dataclasses.replace(self, **changes)  # type: ignore[type-var]


def select(condition: Array, chosen: T, otherwise: T) -> T:
    """`chosen` if the scalar `condition` holds, leaf by leaf."""
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), chosen, otherwise)


def when(condition: Array, update: Callable[[T], T], state: T) -> T:
    """`update(state)` if the scalar `condition` holds, and `state` otherwise.

    Under `vmap`, `lax.cond` always computes both branches. A loop that runs at most once is
    skipped whenever no member of the batch needs it.
    """
    return lax.while_loop(
        lambda carry: carry[0],
        lambda carry: (jnp.bool_(False), update(carry[1])),
        (condition, state),
    )[1]


@jax.tree_util.register_pytree_node_class
class Lazy(Generic[T]):
    """A pytree that is made only when its value or its leaves are first wanted."""

    def __init__(self, make: Callable[[], T]) -> None:
        self._make = make

    @functools.cached_property
    def value(self) -> T:
        with _MAKING, jax.core.eval_context():  # It outlives any trace that first asks for it.
            if "value" not in vars(self):
                vars(self)["value"] = self._make()
            return vars(self)["value"]

    def tree_flatten(self) -> tuple[tuple[T], None]:
        return (self.value,), None

    @classmethod
    def tree_unflatten(cls, _: None, children: tuple[T]) -> Self:
        self = object.__new__(cls)
        self.value = children[0]
        return self


@jax.custom_batching.custom_vmap
def most(count: Array) -> Array:
    """`count`, or under `vmap` the largest in the batch.

    A loop that runs this often, and whose spare turns do nothing, stays one plain loop.
    """
    return count


@most.def_vmap
def _most_of_batch(size: int, mapped: list[bool], counts: Array) -> tuple[Array, bool]:
    return most(counts.max(axis=0) if mapped[0] else counts), False
