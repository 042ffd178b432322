"""Kernels that place short peptides in proteins and join the placements."""
