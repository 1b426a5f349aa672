"""The kernels that Numba compiles, and their bridge to XLA. Nothing else knows of either."""
