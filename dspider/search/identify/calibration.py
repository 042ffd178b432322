"""E-values from a theoretical tail, scaled so that it fits the decoys."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

_CHANCE_HITS = 400  # that theory expects at the threshold: enough to count, few enough to keep
_PRIOR_HITS = 3  # so that a handful of decoys, or none, leaves the theory much as it is
_LEAST = 1e-300  # below it, floating point loses digits


def threshold(expected: NDArray[np.float64]) -> int:
    """The least score worth keeping, where `expected[s]` chance hits score s or more. At least 1."""
    return max(int(np.count_nonzero(expected > _CHANCE_HITS)), 1)


def evalues(
    scores: NDArray[np.int64], expected: NDArray[np.float64], decoys: int, step: int
) -> NDArray[np.float64]:
    """E(s) = expected[s] * (decoys + 3) / (expected[t] / step + 3).

    One protein in `step` had a decoy, and `decoys` of them reached the threshold t.

    A score above all that theory allows gets the E-value of the highest that it does.
    """
    last = len(expected) - 1
    scale = (decoys + _PRIOR_HITS) / (expected[min(threshold(expected), last)] / step + _PRIOR_HITS)
    scaled: NDArray[np.float64] = np.maximum(expected[np.minimum(scores, last)] * scale, _LEAST)
    return scaled
