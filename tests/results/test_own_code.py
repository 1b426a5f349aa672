"""Whether a folder's record of a user's own code outlives an upgrade."""

import dataclasses

import jax
import pytest

from ksubjax.results.experiment import Experiment
from ksubjax.storage.fingerprints import Fingerprint
from tests.results import own_code

# What release 0.1 saved for each kind at setting 1, under the JAX below with x64 off.
JAX = "0.10.2"
SAVED = {
    "function": {"environment": "0420bbb62c23d39475b8f52e"},
    "host function": {"environment": "257c83d451eef01ea13c4967"},
    "environment": {"environment": "09fa5ecf61b187bde58d9c14"},
    "oracle": {"constraint": "c6633ff3c144be3875c35f5c"},
    "host oracle": {"constraint": "20cac6465a65dc52ffde72ce"},
    "constraint": {"constraint": "f8ed1ff28228f89a9dcc4a74"},
    "policy": {"policy 'mine'": "fecb456fc9a4355bf1e5911f"},
}


def described(kind, setting):
    return Experiment.of(*own_code.experiment(kind, setting), 9, 3, False)


def saved_with(experiment, code):
    return dataclasses.replace(experiment, live=None, saved_code=code)


@pytest.mark.skipif(jax.__version__ != JAX or jax.config.x64_enabled, reason=f"needs JAX {JAX}")
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", SAVED)
def test_the_first_releases_fingerprints_still_tell_same_from_changed(kind):
    same = described(kind, 1)
    saved = saved_with(same, {part: Fingerprint(old, JAX) for part, old in SAVED[kind].items()})
    assert same.differences(saved) == []
    assert described(kind, 2).differences(saved) == list(SAVED[kind])


def test_code_that_calls_ours_is_trusted_only_across_an_upgrade():
    first, changed = (described("environment around ours", setting) for setting in (1, 2))
    assert changed.differences(saved_with(first, first.own_code)) == ["environment"]
    older = saved_with(first, {"environment": Fingerprint("traced through 0.1", jax.__version__)})
    with pytest.warns(UserWarning, match="another version of ksubjax"):
        assert first.differences(older) == []


def test_another_jax_leaves_no_way_to_tell():
    first = described("environment", 1)
    with pytest.warns(UserWarning, match="another version of JAX"):
        assert not first.differences(saved_with(first, {"environment": Fingerprint("", "0.1")}))
