"""E-values of de novo hits: how many chance hits this good a read has in the whole database."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

SLOPE = 0.75  # halvings of chance hits per bit; under 1, since seeds miss more of the weaker ones
_STEP = 3.0  # bits between the two scores at which decoys are counted for the slope
_LENGTHS = np.array([8, 9, 11, 14, 19])  # reads are calibrated in classes, cut at these lengths
_COUNTED = 0.05  # decoys are counted where the prior expects this many per read
_LOWEST = -5.0  # but at no lower excess than this, under which the search keeps only some
_PRIOR_COUNT = 10


def evalues(
    scores: NDArray[np.float64],
    reads: NDArray[np.int64],
    decoy: NDArray[np.bool_],
    lengths: NDArray[np.int64],
    searched: NDArray[np.bool_],
    residues: int,
) -> NDArray[np.float64]:
    """E = K 2^(-slope x), where x is the score's excess over log2 of the database's size, in bits.

    The first three arrays are by hit; `lengths` and `searched` (by every round) are by read. K falls with a
    read's length, because a chance hit must explain more of a long read. K and the slope start from fixed
    values, and move so that the run's decoys come out as often as E says, in each class of length. A score
    is a log-likelihood ratio, so E never exceeds 2^-x.
    """
    excess = scores - np.log2(max(residues, 1))
    prior = np.maximum(0.09 * np.exp2((7 - np.maximum(lengths, 7)) / 2.2), 0.0015)
    bar = np.maximum(np.log2(prior / _COUNTED) / SLOPE, _LOWEST)
    passed, passed_far = np.zeros((2, len(lengths)), bool)
    passed[reads[decoy & (excess >= bar[reads])]] = True
    passed_far[reads[decoy & (excess >= bar[reads] + _STEP)]] = True
    far, near = (np.count_nonzero(flags & searched) for flags in (passed_far, passed))
    share = (far + _PRIOR_COUNT) / (near + _PRIOR_COUNT * 2 ** (SLOPE * _STEP))
    slope = np.clip(-np.log2(share) / _STEP, 0.3, 1)

    classes = np.searchsorted(_LENGTHS, lengths, side="right")
    chance = -np.expm1(-prior * np.exp2(-SLOPE * bar))
    seen, expected = (np.bincount(classes, weights * searched) for weights in (passed, chance))
    overall = (seen.sum() + _PRIOR_COUNT) / (expected.sum() + _PRIOR_COUNT)
    scale = (seen + _PRIOR_COUNT * overall) / (expected + _PRIOR_COUNT)
    log_k = (np.log2(prior * scale[classes]) + (slope - SLOPE) * bar)[reads]
    expected_hits: NDArray[np.float64] = np.exp2(np.clip(log_k - slope * excess, None, -excess).clip(-1000))
    return expected_hits
