"""Deep local search on the CPU, in Numba. It estimates; the decoder scores what is kept."""
