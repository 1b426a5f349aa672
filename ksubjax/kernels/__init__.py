"""The diffusion kernels in plain JAX, and the choice among all kernels."""
