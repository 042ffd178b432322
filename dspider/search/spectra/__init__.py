"""Searching spectra: by gapped tags on their own, or as evidence for de novo reads."""
