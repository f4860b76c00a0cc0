"""JAX kernels: a shop as arrays, the decoder, the objectives and the evaluator."""
