"""Ad allocation: application 3 in appendix D of the paper."""

from collections.abc import Iterable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from ksubjax.envs.base import Recipe, checked_actions
from ksubjax.envs.weighted import Weighted, weight_fields
from ksubjax.support import labels, precision, randomness, validation
from ksubjax.support.arrays import indices, tally
from ksubjax.support.pairs import expand
from ksubjax.support.pytree import static


class AdAllocation(Weighted):
    """Revenue from each advertiser's best clicked impressions.

    Column i of each table lists the impressions from advertiser i's most valued to its least.
    """

    contracts: tuple[int, ...] = static()
    ranked: Array  # int32[n, k]
    weights: Array  # float32[n, k]
    click_rates: Array  # float32[n, k]
    places: Array  # int32[n k], the row of each pair in those tables

    def _allocated(self, actions: Array) -> Array:
        """bool[n, k, B], in each advertiser's order."""
        return actions.T[self.ranked] == indices(self.num_types)[:, None] + 1

    def play(self, key: Array, actions: ArrayLike) -> Array:
        precision.warn_if_coarse(self.reward_range)
        actions = checked_actions(self, actions)
        # An impression goes to one advertiser at most, so one draw serves them all.
        draws = randomness.uniform(key, actions.shape).T[self.ranked]
        clicked = self._allocated(actions) & (draws < self.click_rates[..., None])

        def sell(carry: tuple[Array, Array], row: tuple[Array, Array]) -> tuple[tuple, None]:
            (room, revenue), (click, weight) = carry, row
            sold = click & (room > 0)
            return (room - sold, revenue + jnp.where(sold, weight[:, None], 0)), None

        room = jnp.tile(jnp.array(self.contracts, jnp.int32)[:, None], len(actions))
        start = room, jnp.zeros(room.shape, jnp.float32)
        return lax.scan(sell, start, (clicked, self.weights))[0][1].sum(axis=0)

    def play_pairs(self, key: Array, pairs: Array) -> Array:
        if pairs.shape[1] ** 2 > 8 * self.places.size:  # Every impression in turn is less work.
            return self.play(key, expand(pairs, self.num_items, self.num_types))
        precision.warn_if_coarse(self.reward_range)
        places, buyers = self.places[pairs], pairs % self.num_types
        draws = randomness.uniform(key, pairs.shape)
        clicked = (pairs >= 0) & (draws < self.click_rates[places, buyers])
        ahead = (buyers[:, None] == buyers[..., None]) & (places[:, None] < places[..., None])
        room = jnp.array(self.contracts, jnp.int32)[buyers] - tally(ahead & clicked[:, None], 2)
        return jnp.where(clicked & (room > 0), self.weights[places, buyers], 0).sum(axis=1)

    def value(self, actions: ArrayLike) -> Array:
        """float32[B], the exact mean revenue of `actions`: int32[B, n]."""
        actions = checked_actions(self, actions)
        chances = jnp.where(self._allocated(actions), self.click_rates[..., None], 0)

        def sell(room: Array, row: tuple[Array, Array]) -> tuple[Array, Array]:
            # room[c] is the chance that an advertiser has c + 1 places left.
            chance, weight = row
            after_click = jnp.concatenate([room[1:], jnp.zeros_like(room[:1])])
            earned = (room.sum(axis=0) * chance * weight[:, None]).sum(axis=0)
            return room + chance * (after_click - room), earned

        full = np.arange(1, max(*self.contracts, 1) + 1)[:, None] == np.array(self.contracts)
        room = jnp.tile(jnp.asarray(full[..., None], self.weights.dtype), len(actions))
        return lax.scan(sell, room, (chances, self.weights))[1].sum(axis=0)


def ad_allocation(weights: Any, contracts: Iterable[Any], *, click_rates: Any) -> AdAllocation:
    """Impressions (items) go to advertisers (types), who pay for their best clicked ones.

    Each allocated impression is clicked independently. Advertiser i then pays its weights for
    the `contracts[i]` most valuable of its clicks.

    Args:
      weights: [n, k], what a click on each impression is worth to each advertiser. A frame, a
        mapping of mappings or what `read_weights` gives also supplies the labels, to which the
        other two are matched.
      contracts: [k], the most clicks that each advertiser pays for.
      click_rates: the chance of a click: one number, or [n, k]; or one for each label of either.
    """
    values, items, types = labels.unlabelled("weights", weights)
    worth = validation.real_array("weights", values, least=0)
    if worth.ndim != 2 or not worth.size:
        raise ValueError(f"weights must have shape [impressions, advertisers], not {worth.shape}.")
    num_items, num_types = worth.shape
    rows, columns = items or range(num_items), types or range(1, num_types + 1)
    contracts = labels.arrange("contracts", contracts, columns, closed=True)
    if not isinstance(contracts, Iterable) or len(listed := list(contracts)) != num_types:
        raise ValueError(f"contracts must list one number for each of {num_types} advertisers.")
    limits = tuple(min(validation.whole_number("A contract", c), num_items) for c in listed)
    given = labels.by_pair("click_rates", click_rates, rows, columns)
    rates = validation.real_array("click_rates", given, least=0, most=1)
    if given is not click_rates and rates.shape == (num_items,):
        rates = rates[:, None] * np.ones(num_types)
    if rates.shape not in ((), worth.shape):
        raise ValueError(f"click_rates has shape {rates.shape}, but weights has {worth.shape}.")
    rates = np.broadcast_to(rates, worth.shape).copy()

    ranked = np.argsort(-worth, axis=0, kind="stable")
    ranked_worth = np.take_along_axis(worth, ranked, axis=0)
    most = sum(ranked_worth[:limit, i].sum() for i, limit in enumerate(limits))
    arguments = {"weights": worth, "contracts": limits, "click_rates": rates}
    return AdAllocation(
        num_items=num_items,
        num_types=num_types,
        reward_range=(0.0, float(most or 1)),
        monotone=True,
        empty_is_zero=True,
        item_labels=items,
        type_labels=types,
        unit="revenue",
        notes=labels.notes_of(weights, click_rates),
        recipe=Recipe("ad_allocation", arguments),
        contracts=limits,
        ranked=jnp.asarray(ranked, jnp.int32),
        places=jnp.asarray(np.argsort(ranked, axis=0).ravel(), jnp.int32),
        **weight_fields(
            weights=ranked_worth, click_rates=np.take_along_axis(rates, ranked, axis=0)
        ),
    )
