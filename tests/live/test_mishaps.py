import datetime
import warnings

import numpy as np
import pytest

import ksubjax as ks
from ksubjax.policies import CETC, Adaptive, NaiveUCB
from tests.live.helpers import BEST, ITEMS, LIMIT, TYPES, adaptive, learner, lift, run

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "ignore:The regret bound")


def test_with_no_evidence_it_says_so():
    for live in (adaptive(), learner()):
        live.suggest()
        assert (live.best, str(live.estimate())) == ({}, "no evidence yet")
        assert not live.estimate(BEST)
        assert live.effects().effect.isna().all()
        with pytest.raises(ValueError, match="no evidence"):
            live.plot()
        live.record(1, 0.5)
        found = live.estimate()
        assert (found.low, found.high) == (-np.inf, np.inf)
        assert "too little evidence" in str(found)


def test_a_lost_or_late_reward_stops_nothing():
    live = adaptive(horizon=40)
    assert len(live.suggest_batch()) == 16
    late = [live.suggest(new=True).number for _ in range(3)]
    assert (late, live.suggest().number) == ([17, 18, 19], 1)
    live.skip(1)
    live.skip(2)
    run(live, 38)
    assert (live.phase, live.num_recorded, live.best) == ("finished", 38, BEST)
    live.record(1, lift(live.history().labels[0]))  # It turned up after all.
    assert live.history().status[:3].tolist() == ["recorded", "skipped", "recorded"]
    live.revise(horizon=41)
    assert live.suggest().number == 41


def test_adaptive_in_rounds_goes_on_past_a_late_reward():
    live = learner(Adaptive(), seed=5)
    live.record_batch((play, lift(play.labels)) for play in live.suggest_batch()[1:])
    assert [play.number for play in live.suggest_batch(5)] == [1]
    for number in range(17, 40):
        play = live.suggest(new=True)
        live.record(play, lift(play.labels) + number % 3 / 100)
    assert (play.number, live.waiting, live.best) == (39, [1], BEST)


def test_a_correction_leaves_what_the_right_value_would_have():
    typed, twin = run(adaptive(), 20), adaptive()
    play = typed.suggest()
    with pytest.warns(UserWarning, match="play 21, 9, is far from"):
        typed.record(play, 9)
    with warnings.catch_warnings(action="ignore"):
        run(typed, 10)
    typed.correct(21, lift(play.labels))
    for row in typed.history().itertuples():
        twin.record(twin.suggest(), row.reward, played=row.labels)
    assert twin.estimate() == typed.estimate()
    assert twin.suggest_batch() == typed.suggest_batch()


def test_a_stepped_policy_goes_the_way_that_it_would_have():
    right, typed = run(learner(), 40, noise=0), learner()
    typed.record(typed.suggest(), 2)
    run(typed, 29, noise=0)
    assert (typed.phase, "a" in typed.best) == ("committed", True)
    with pytest.warns(UserWarning, match="C-ETC was run again .* 12 of the recorded"):
        typed.correct(1, right.history().reward[0])
    assert typed.phase == "exploring"
    run(typed, 10, noise=0)  # Two plays of the wrong turn serve the right one too.
    again = [labels for labels in right.history().labels[16:28] if labels.get("a") != "red"]
    assert (typed.history().labels[30:].tolist(), typed.phase) == (again, "committed")
    assert typed.best == right.best == BEST


def test_a_stepped_policy_asks_again_and_says_what_it_cannot_use():
    live = learner(CETC(m=1))
    first = live.suggest()
    live.skip(first)
    assert live.suggest().labels == first.labels
    with pytest.warns(UserWarning, match="C-ETC cannot use a play that it did not ask for"):
        live.record(2, 0.9, played=BEST)
    with pytest.warns(UserWarning, match="C-ETC cannot use past data"):
        assert live.observe(first.labels, 0.1) == 3
    assert live.suggest().labels == first.labels
    with pytest.warns(UserWarning, match="C-ETC cannot take out context"):
        live.record(4, 0.1, context={"day": 4})
    with pytest.warns(UserWarning, match="C-ETC cannot forget"):
        live.revise(half_life=50)
    with pytest.warns(UserWarning, match="keeps its m of 1"):
        live.revise(horizon=400)
    assert len(live.suggest_batch()) == 7
    with pytest.raises(ValueError, match="C-ETC needs their rewards"):
        live.suggest(new=True)
    assert live.history().suggested[1] == first.labels


def test_context_is_taken_out():
    live, week = adaptive(), {"Mon": -20, "Tue": 0, "Sat": 30}
    for day in range(45):
        play, weekday = live.suggest(), list(week)[day % 3]
        reward = lift(play.labels) + week[weekday] - day + 0.03 * np.sin(day**2)
        date = datetime.date(2026, 1, 20) + datetime.timedelta(day)
        live.record(play, reward, context={"weekday": weekday, "date": date})
    assert live.best == BEST
    assert np.mean([lift(labels) for labels in live.history().labels[30:]]) > 0.8
    found = live.estimate(context={"weekday": "Sat", "date": "2026-01-30"})
    assert found.value - 0.1 < found.low < 0.9 + 30 - 10 < found.high
    for context, cause in [
        ({"weekday": "Sun"}, "'Sun' is unknown"),
        ({"weekdy": "Sat"}, "Did you mean 'weekday'"),
        ({"date": 3}, "until now was a date"),
    ]:
        with pytest.raises(ValueError, match=cause):
            live.estimate(context=context)
    with pytest.warns(UserWarning, match="'sat' and 'Sat' are different"):
        live.correct(45, context={"weekday": "sat", "date": date})


def test_forgetting_recovers_from_a_change():
    def changed(labels):
        return lift(labels) - 0.7 * (labels.get("b") == "red")

    fixed = run(adaptive(), 100)
    forgetful = adaptive(half_life=10)
    forgetful.observe_batch(fixed.history())
    for live in (fixed, forgetful):
        with pytest.warns(UserWarning, match="is far from"):
            run(live, 30, changed)
    assert fixed.best == BEST
    assert changed(forgetful.best) >= 0.55


def test_revising_keeps_what_was_learnt():
    live = run(adaptive(), 40)
    before, waiting = live.effects(), live.suggest_batch(4)
    closed = [play.number for play in waiting if "b" in play.labels]
    with pytest.warns(UserWarning, match="Withdrew"):
        live.revise(forbidden=["b"], fixed={"d": "blue"}, horizon=54)
    assert live.effects().equals(before)
    assert live.waiting == [play.number for play in waiting if play.number not in closed]
    assert live.settings["fixed"] == [("d", "blue")]
    later = run(live, 14).history().labels[44:]
    assert all("b" not in labels and labels["d"] == "blue" for labels in later)
    assert (live.phase, live.best) == ("finished", {"a": "blue", "d": "blue"})
    live.revise(forbidden=None, fixed=None, horizon=None)
    assert (live.phase, live.best) == ("exploring", BEST)


def test_a_refused_change_changes_nothing():
    live = run(adaptive(reward_range=None), 5)
    live.record(live.suggest(), 0.5, context={"day": 6})
    live.suggest()
    before = live.events()
    for change, cause in [
        (lambda: live.revise(horizon=6), "at least 7"),
        (lambda: live.revise(reward_range=(5, 9)), "Play 1 has the reward"),
        (lambda: live.revise(forbidden=["e"]), "'e' is unknown"),
        (lambda: live.revise(fixed=["a", "b", "c"]), "fixed"),
        (lambda: live.revise(half_life=0), "at least 3"),
        (lambda: live.correct(7, 0.5), "no reward to correct"),
        (lambda: live.correct(1), "Give the right reward"),
        (lambda: live.skip(1), "discard=True"),
        (lambda: live.skip(8), "never suggested"),
        (lambda: live.record(7, 1e300), "at most"),
        (lambda: live.record(7, 0.5, played={"a": "green"}), "'green' is unknown"),
        (lambda: live.record(7, 0.5, played=["a"]), "needs a type"),
        (lambda: live.record(7, 0.5, context={"day": "Sat"}), "until now was a number"),
        (lambda: live.record(7, 0.5, context={"day": np.inf}), "finite"),
        (lambda: live.record(7, 0.5, context={"reward": 1}), "cannot have the name"),
        (lambda: live.record(7, 0.5, context="Sat"), "must be such as"),
        (lambda: live.observe(None, 0.5), "Give the type"),
        (lambda: live.estimate(confidence=95), "between 0 and 1"),
    ]:
        with pytest.raises(ValueError, match=cause):
            change()
    assert live.events() == before


def test_a_policy_names_the_setting_that_it_needs():
    with pytest.raises(ValueError, match="Give horizon=, or give the policy its m"):
        ks.Learner(ITEMS, TYPES, LIMIT, policy=CETC())
    with pytest.raises(ValueError, match="Give reward_range="):
        ks.Learner(ITEMS, TYPES, LIMIT, policy=NaiveUCB(), horizon=99)
    assert run(learner(horizon=None), 30).best == BEST


def test_past_plays_that_break_the_budget_still_teach():
    live, random = adaptive(), np.random.RandomState(0)
    live.revise(forbidden=["b"], fixed={"d": "blue"})  # Its lists have room for two pairs.
    for _ in range(40):
        labels = {item: TYPES[random.randint(2)] for item in random.permutation(ITEMS)[:3]}
        live.observe(labels, lift(labels) + 0.01 * random.randn())
    plays = [play.labels for play in live.suggest_batch()]
    assert plays.count({"a": "blue", "d": "blue"}) > len(plays) / 2


def test_a_rare_click_is_no_typo():
    live = adaptive()
    for step in range(90):
        live.observe(BEST, step in (5, 80))
    assert live.estimate().low < 2 / 90 < live.estimate().high
