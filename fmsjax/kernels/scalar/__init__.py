"""The rules of the model for deep work: one schedule at a time, in Numba and without JAX."""
