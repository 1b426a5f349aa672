"""What can be shown of GPUs and TPUs without one."""

import functools
import re

import jax
import jax.export
import numpy as np
import pytest

import ksubjax as ks
from ksubjax import constraints as c
from ksubjax.simulation import chunks, loop
from tests.catalogue import ENVIRONMENTS, environment

POLICIES = ["CETC", "Racing", "Random", "NaiveUCB", "Thompson", "PolicyGradient", "Adaptive"]
SCHEDULE = loop.Schedule(steps=np.arange(1, 11, dtype=np.int32) * 100, stop_at_commit=np.False_)


def lowered(env, policy, constraint):
    """The text of a whole simulation, from the seeds' numbers to their records."""
    space = ks.Problem(env, constraint).space
    policy, (arrays, structure) = policy.resolve(space, 1000), jax.tree.flatten(env)

    def simulation(arrays, seeds):
        runs = jax.vmap(functools.partial(loop.first_run, policy, space, 1000, 10))(seeds)
        runs = loop.advance(policy, structure.unflatten(arrays), SCHEDULE, np.int32(1000), runs)
        return runs.rewards.records, runs.solution

    seeds = np.arange(4, dtype=np.uint32)
    return jax.export.export(jax.jit(simulation), platforms=["cuda", "tpu"])(
        arrays, seeds
    ).mlir_module()


def assert_portable(text):
    text = re.sub(r"loc\(.*", "", text)
    assert "stablehlo.while" in text
    assert not re.findall(r"callback|infeed|outfeed|stablehlo\.(?:send|recv)", text)
    # Attributes such as `dense<0> : tensor<1x2xi64>` are compile-time constants, not data.
    values = re.sub(r"= dense<[^>]*> : tensor<[^>]*>", "", text)
    assert not re.findall(r"tensor<(?:\d+x)*(?:f64|u?i64)>", values)


@pytest.mark.filterwarnings("ignore:C-ETC")
@pytest.mark.parametrize("name", ENVIRONMENTS)
@pytest.mark.parametrize("policy", POLICIES)
def test_every_environment_and_policy_lowers_for_cuda_and_tpu(name, policy):
    assert_portable(lowered(environment(name), getattr(ks.policies, policy)(), c.TotalSize(3)))


@pytest.mark.filterwarnings("ignore:C-ETC", "ignore:The regret bound")
@pytest.mark.parametrize(
    ("n", "policy", "constraint"),
    [
        (150, ks.policies.Adaptive(), c.PartitionMatroid(np.arange(150) % 3, 9)),
        (20, ks.policies.NaiveUCB(), c.IndividualSize([12, 12])),
        (5, ks.policies.CETC(), c.Unconstrained()),
        (5, ks.policies.CETC(ks.algos.StochasticGreedy(), m=2), c.IndividualSize([1, 2])),
        (5, ks.policies.CETC(ks.algos.ThresholdGreedy(), m=2), c.GraphicMatroid([(0, 1)] * 5)),
        (5, ks.policies.Racing(), c.Knapsack([1, 2, 3, 4, 5], 6)),
    ],
)
def test_the_other_paths_lower_too(n, policy, constraint):
    assert_portable(lowered(environment("coverage", n), policy, constraint))


def test_the_check_notices_64_bit_types_and_callbacks():
    for fault in ("%0 = stablehlo.iota : tensor<4xi64>", "custom_call @xla_python_cpu_callback"):
        with pytest.raises(AssertionError):
            assert_portable(f"stablehlo.while {fault}")


def test_a_wave_of_seeds_makes_no_host_transfer_between_its_start_and_its_end():
    problem = ks.Problem(environment("cascade"), c.TotalSize(2))
    policy = ks.policies.CETC(m=5).resolve(problem.space, 5000)
    job = chunks.Job(problem, (policy,), np.array([2500, 5000]), expected=False)
    play = functools.partial(chunks.play_wave, job, 0, np.arange(job.wave(0)), lambda _: None)
    play()  # Compiling may copy constants.
    with jax.transfer_guard("disallow"), jax.transfer_guard_device_to_host("disallow_explicit"):
        runs = play()
        with pytest.raises(Exception, match="Disallowed"):
            runs.clock + np.ones(1, np.int32)
    assert set(runs.clock.tolist()) == {5000}
