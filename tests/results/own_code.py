"""Users' own code of each kind, written against the first release's interface."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np

import ksubjax as ks

SHAPE = {"num_items": 3, "num_types": 2, "reward_range": (0.0, 99.0), "monotone": True}


class Linear(ks.envs.Environment):
    weights: jax.Array

    def play(self, key, actions):
        return jnp.where(actions > 0, self.weights, 0).sum(axis=1)


class Scaled(ks.envs.Environment):
    inner: ks.envs.Environment
    factor: jax.Array

    def play(self, key, actions):
        return self.factor * self.inner.play(key, actions)


@dataclasses.dataclass(frozen=True)
class AtMost(ks.constraints.Constraint):
    most: int

    def feasible(self, assignment):
        return jnp.count_nonzero(assignment) <= self.most


@dataclasses.dataclass(frozen=True)
class Always(ks.policies.Policy):
    type_: int

    def init(self, key, space, horizon):
        return jnp.zeros(space.num_items, jnp.int32).at[0].set(self.type_)

    def ask(self, state):
        return ks.policies.Plays(actions=state[None], count=jnp.int32(1))

    def tell(self, state, plays, rewards):
        return state

    def solution(self, state):
        return state


def experiment(kind, setting):
    """A problem and a policy, one part of which is a user's own and depends on `setting`."""
    weights = np.array([1, 2, setting], np.float32)
    env = ks.envs.coverage(np.eye(6, dtype=bool).reshape(3, 2, 6))
    constraint, policy = ks.constraints.TotalSize(1), ks.policies.Random()
    match kind:
        case "function":
            env = ks.envs.from_function(lambda a: jnp.dot(weights, a > 0), noise=0.5, **SHAPE)
        case "host function":
            env = ks.envs.from_function(lambda a: float(np.dot(weights, a > 0)), **SHAPE)
        case "environment":
            env = Linear(weights=jnp.asarray(weights), **SHAPE)
        case "environment around ours":
            env = Scaled(inner=env, factor=jnp.float32(setting), **SHAPE)
        case "oracle":
            constraint = ks.constraints.Matroid(lambda chosen: chosen.sum() <= setting)
        case "host oracle":
            constraint = ks.constraints.Matroid(lambda chosen: int(chosen.sum()) <= setting)
        case "constraint":
            constraint = AtMost(setting)
        case "policy":
            policy = Always(setting)
    return ks.Problem(env, constraint), {"mine": policy}
