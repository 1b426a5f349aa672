"""Environments keep their tables' labels, and match their other arguments to them."""

import numpy as np
import pandas as pd
import pytest

import ksubjax as ks

WEIGHTS = pd.DataFrame({"shoes": [1.0, 2], "books": [3.0, 4]}, index=["top", "side"])
RATES = pd.DataFrame({"books": [0.4, 0.3], "shoes": [0.2, 0.1]}, index=["side", "top"])


@pytest.mark.parametrize("form", ["frame", "file", "mapping"])
def test_ads_are_matched_by_label(form, tmp_path):
    def given(frame):
        frame.to_csv(tmp_path / "table.csv")
        read = ks.read_weights(tmp_path / "table.csv")
        return {"frame": frame, "file": read, "mapping": frame.to_dict("index")}[form]

    env = ks.envs.ad_allocation(given(WEIGHTS), {"books": 1, "shoes": 2}, click_rates=given(RATES))
    assert (env.item_labels, env.type_labels) == (("top", "side"), ("shoes", "books"))
    assert {name: np.array(part).tolist() for name, part in env.recipe.arguments.items()} == {
        "weights": [[1, 3], [2, 4]],
        "contracts": [2, 1],
        "click_rates": [[0.1, 0.3], [0.2, 0.4]],
    }


@pytest.mark.parametrize(
    ("rates", "expected"),
    [(RATES.loc["top"], [[0.1, 0.3]] * 2), (RATES.shoes, [[0.1, 0.1], [0.2, 0.2]])],
)
def test_click_rates_may_go_by_either_label(rates, expected):
    env = ks.envs.ad_allocation(WEIGHTS, [1, 1], click_rates=rates)
    assert env.recipe.arguments["click_rates"].tolist() == expected


def test_sets_and_their_weights_go_by_label():
    sets = {"hill": {"short": ["north"], "tall": {"east", "north"}}, "pier": {"tall": ["east"]}}
    env = ks.envs.coverage(sets, weights=pd.Series({"east": 2, "north": 5}))
    assert (env.item_labels, env.type_labels) == (("hill", "pier"), ("short", "tall"))
    assert env.value([[1, 0], [2, 0], [0, 1], [0, 2]]).tolist() == [5, 7, 0, 2]


def test_bins_go_by_label():
    bins, types = pd.Series({"Wind": 3, "rain": 1}), ["rain", "wind", "light"]
    env = ks.envs.sensor_placement(np.ones((4, 1, 3)), window=2, bins=bins, types=types)
    assert env.recipe.arguments["bins"].tolist() == [1, 3, 100]
