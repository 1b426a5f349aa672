"""Compiles a wave of a simulation for a GPU, from the entry points that `simulate` calls."""

import functools
from typing import NamedTuple

import jax
import numpy as np

from benchmarks.gpu import hlo, targets
from ksubjax.policies.opening import Opening
from ksubjax.simulation import chunks, loop, sizing

HORIZON, RECORDS = 10_000, 200


class Wave(NamedTuple):
    """`fit` is our estimate, and `bytes` the most that the compiler gives either program."""

    fit: sizing.Fit
    bytes: int
    start: hlo.Module
    advance: hlo.Module


def compiled(program, statics, *arguments):
    function = functools.partial(program.function, *statics)
    return jax.jit(function, **program.options).lower(*arguments).compile()


def memory(executable):
    found = executable.memory_analysis()
    held = found.argument_size_in_bytes + found.output_size_in_bytes - found.alias_size_in_bytes
    return held + found.temp_size_in_bytes


def compile_wave(target, problem, policy):
    """Call this inside `targets.sized_for(target)`."""
    space, mesh = problem.space, targets.mesh(target)
    steps = np.arange(1, RECORDS + 1, dtype=np.int32) * (HORIZON // RECORDS)
    job = chunks.Job(problem, (policy.resolve(space, HORIZON),), steps, expected=False)
    fit, opening = sizing.fit(job, 0), Opening.of(job.policies[0], space, HORIZON)
    schedule = loop.Schedule(steps=steps, stop_at_commit=np.False_)
    shared = targets.placed(target, (opening, job.env_here, schedule, np.int32(0)))
    lanes = np.zeros(fit.lanes, np.uint32), np.zeros(fit.lanes, bool)

    start = compiled(
        loop.start_sharded, (mesh, RECORDS), shared[0], *targets.placed(target, lanes, "seeds")
    )
    runs = targets.placed(target, start.out_info, "seeds")
    advance = compiled(loop.advance_sharded, (mesh, opening.policy.program), *shared[1:], runs)
    modules = (hlo.Module(one.as_text()) for one in (start, advance))
    return Wave(fit, max(memory(start), memory(advance)), *modules)
