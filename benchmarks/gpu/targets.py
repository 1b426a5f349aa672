"""Runs XLA's GPU compiler for a device that is not there. `make gpu` installs what it needs."""

import contextlib
import functools
from typing import NamedTuple
from unittest import mock

import jax
import numpy as np
from jax.experimental import topologies
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from ksubjax.support import devices


class Target(NamedTuple):
    """A GPU, by its maker's figures. Sizes are in bytes, and `bandwidth` in bytes a second."""

    name: str
    capability: tuple[int, int]
    cores: int
    threads_per_core: int
    shared_memory_per_core: int
    gigahertz: float
    bandwidth: int
    cache: int
    memory: int

    @property
    def hardware(self):
        """What ksubjax would find there. JAX takes three quarters of a GPU's memory."""
        return devices.Hardware("gpu", self.memory * 3 // 4)


T4 = Target("T4", (7, 5), 40, 1024, 64 << 10, 1.59, 320 * 10**9, 4 << 20, 15 << 30)
A100 = Target("A100", (8, 0), 108, 2048, 164 << 10, 1.41, 1555 * 10**9, 40 << 20, 40 << 30)
TARGETS = (T4, A100)

_CONFIG = """
platform_name: "CUDA"
dnn_version_info {{ major: 9 minor: 8 }}
gpu_device_info {{
  cuda_compute_capability {{ major: {0.capability[0]} minor: {0.capability[1]} }}
  core_count: {0.cores}
  fpus_per_core: 64
  threads_per_warp: 32
  threads_per_block_limit: 1024
  threads_per_core_limit: {0.threads_per_core}
  registers_per_block_limit: 65536
  registers_per_core_limit: 65536
  shared_memory_per_block: 49152
  shared_memory_per_block_optin: {0.shared_memory_per_core}
  shared_memory_per_core: {0.shared_memory_per_core}
  block_dim_limit_x: 2147483647
  block_dim_limit_y: 65535
  block_dim_limit_z: 65535
  clock_rate_ghz: {0.gigahertz}
  memory_bandwidth: {0.bandwidth}
  l2_cache_size: {0.cache}
  device_memory_size: {0.memory}
}}
"""


@functools.cache
def mesh(target):
    """A mesh of one such device, for which programs can be compiled but not run."""
    topology = topologies.get_topology_desc(
        target.name, "cuda", target_config=_CONFIG.format(target), topology="1x1x1"
    )
    return Mesh(np.array(topology.devices), ("seeds",))


def placed(target, tree, *axes):
    """The shapes of `tree`'s arrays, as if they lay on `target`, split along `axes` of its mesh."""
    sharding = NamedSharding(mesh(target), PartitionSpec(*axes))
    shapes = jax.eval_shape(lambda same: same, tree)
    return jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype, sharding=sharding), shapes)


@contextlib.contextmanager
def sized_for(target):
    """Has ksubjax choose its kernels and sizes as it would on `target`."""
    jax.clear_caches()  # Traces remember the sizes.
    try:
        with mock.patch.object(devices, "hardware", return_value=target.hardware):
            yield
    finally:
        jax.clear_caches()
