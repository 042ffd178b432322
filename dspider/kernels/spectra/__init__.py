"""Kernels of the spectrum search: peaks, tags, the scan and fragment scores."""
