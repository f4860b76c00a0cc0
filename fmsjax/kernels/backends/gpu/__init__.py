"""Runs the kernels' own code on a GPU, with a thread for each row of a batch."""
