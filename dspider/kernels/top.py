"""Each group's best hits, in an order that does not depend on how they arrived."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from dspider.kernels.intrinsics import wide
from dspider.kernels.jit import inline, kernel

MAX_TIES = 100


@inline
def digest(text: NDArray[np.uint8], start: int, stop: int) -> int:
    """A 64-bit name for text[start:stop] (FNV-1a): hits are told apart, and ties broken, by content."""
    value = np.uint64(0xCBF29CE484222325)
    for position in range(start, stop):
        value = (value ^ np.uint64(text[position])) * np.uint64(0x100000001B3)
    return wide(value)


def select_top(
    group: NDArray[np.int64],
    score: NDArray[np.int64],
    identity: NDArray[np.int64],
    tiebreak: NDArray[np.int64],
    keep: int,
) -> NDArray[np.int64]:
    """Indices of each group's `keep` best distinct hits, by group and then best first.

    The order is by score, identity and tiebreak, and only the first hit of an identity counts. Hits
    that tie with a group's best are kept too, up to MAX_TIES. Selecting from parts and then from their
    union gives what selecting once does.
    """
    order = np.argsort(group, kind="stable")
    hits = np.stack([group[order], -score[order], identity[order], tiebreak[order], order], axis=1)
    return hits[: _select(hits, keep), 4].copy()


@inline
def _precedes(hits: NDArray[np.int64], row: int, score: int, identity: int, tiebreak: int) -> bool:
    if hits[row, 1] != score:
        return bool(hits[row, 1] < score)
    if hits[row, 2] != identity:
        return bool(hits[row, 2] < identity)
    return bool(hits[row, 3] <= tiebreak)


@kernel
def _select(hits: NDArray[np.int64], keep: int) -> int:
    """Insertion into the short list hits[first:stop], in place. Returns the rows kept."""
    first = stop = 0
    for row in range(len(hits)):
        group, score, identity = hits[row, 0], hits[row, 1], hits[row, 2]
        tiebreak, index = hits[row, 3], hits[row, 4]
        if stop > first and hits[first, 0] != group:
            first = stop
        hole = first
        while hole < stop and hits[hole, 2] != identity:
            hole += 1
        if hole == stop:
            stop += 1
        elif _precedes(hits, hole, score, identity, tiebreak):
            continue
        while hole > first and not _precedes(hits, hole - 1, score, identity, tiebreak):
            for column in range(5):
                hits[hole, column] = hits[hole - 1, column]
            hole -= 1
        hits[hole, 0], hits[hole, 1], hits[hole, 2] = group, score, identity
        hits[hole, 3], hits[hole, 4] = tiebreak, index
        while stop - first > keep and (stop - first > MAX_TIES or hits[stop - 1, 1] != hits[first, 1]):
            stop -= 1
    return stop
