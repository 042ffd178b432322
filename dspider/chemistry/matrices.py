"""How often residues occur, and what they mutate into."""

from __future__ import annotations

from functools import cache

import numpy as np
from numpy.typing import NDArray
from scoring_matrices.lib import ScoringMatrix

from dspider.chemistry.residues import CODES, FOLD, encode

AMINO_ACIDS = "ACDEFGHIKLMNPQRSTVWY"

# Per cent of the residues of UniProtKB/Swiss-Prot, in the order of AMINO_ACIDS.
_PER_CENT = (
    "8.25 1.37 5.45 6.75 3.86 7.07 2.27 5.96 5.84 9.66 2.42 4.06 4.70 3.93 5.53 6.56 5.34 6.87 1.08 2.92"
)

FREQUENCIES = np.zeros(CODES)
"""Background frequency by code, with I and L apart."""
FREQUENCIES[encode(AMINO_ACIDS)] = [float(share) for share in _PER_CENT.split()]
FREQUENCIES /= FREQUENCIES.sum()

BACKGROUND = np.bincount(FOLD, FREQUENCIES, CODES)
"""Background frequency by code, with I counted as L."""


@cache
def blosum90() -> NDArray[np.float64]:
    """Scores in half bits by [code, code], with I and L apart; 0 outside the twenty amino acids."""
    matrix = ScoringMatrix.from_name("BLOSUM90")
    scores = np.zeros((CODES, CODES))
    codes = encode(AMINO_ACIDS)
    scores[np.ix_(codes, codes)] = [[matrix[a, b] for b in AMINO_ACIDS] for a in AMINO_ACIDS]
    return scores


@cache
def mutations() -> NDArray[np.float64]:
    """P(x has become z) by [x, z] when one residue in one has mutated on average, I counted as L.

    BLOSUM90's pair frequencies off the diagonal: conserved residues such as W have rows that sum to less.
    """
    pairs = np.zeros((CODES, CODES))
    np.add.at(pairs, np.ix_(FOLD, FOLD), np.outer(FREQUENCIES, FREQUENCIES) * 2 ** (blosum90() / 2))
    np.fill_diagonal(pairs, 0)
    rates: NDArray[np.float64] = pairs / pairs.sum() / np.maximum(BACKGROUND, 1e-9)[:, None]
    return rates
