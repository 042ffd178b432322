"""Stretches of few kinds of residue are far more common in proteins than in random sequence."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from dspider.chemistry.matrices import BACKGROUND
from dspider.chemistry.residues import CODES, FOLD

_SHARE = 0.01  # of all positions that lie in such a stretch
_WEIGHT = 3  # in one, the background counts as much as this many residues seen


def repetition(
    text: NDArray[np.uint8], starts: NDArray[np.int64], lengths: NDArray[np.int64]
) -> NDArray[np.float64]:
    """Bits by which each stretch is likelier than the background says; about 0 for ordinary sequence.

    Within a repeat, residues are drawn as from Polya's urn: each one seen makes its like more likely.
    """
    seen, odds = np.zeros((len(starts), CODES), np.uint16), np.zeros(len(starts))
    for drawn in range(lengths.max(initial=0)):
        rows = np.flatnonzero(lengths > drawn)
        residues = FOLD[text[starts[rows] + drawn]]
        frequency = np.maximum(BACKGROUND[residues], 0.01)  # X and the like have none
        odds[rows] += np.log2((seen[rows, residues] / frequency + _WEIGHT) / (drawn + _WEIGHT))
        seen[rows, residues] += 1
    bits: NDArray[np.float64] = np.logaddexp2(np.log2(1 - _SHARE), np.log2(_SHARE) + odds)
    return bits
