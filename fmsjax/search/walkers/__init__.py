"""Annealing on the device. It decodes every neighbour, so it suits any shop and objective."""
