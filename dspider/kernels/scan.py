"""One strand of a shard against a table of words: the seed hits whose flanks promise a good score."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dspider.chemistry.residues import code
from dspider.kernels.flanks import NOMINAL, flanks_agree
from dspider.kernels.intrinsics import load64, prefetch
from dspider.kernels.jit import inline, kernel
from dspider.kernels.scoring import Text
from dspider.kernels.words import BLOCK, Passed, WordTable, scan_block

PADDING = 16  # END codes around the text, so that wide loads stay inside
_AHEAD = 12  # look-ups in flight
_I, _J, _L = (np.uint8(code(letter)) for letter in "IJL")


class Words(NamedTuple):
    table: WordTable
    span: int
    flanks: NDArray[np.uint64]  # [posting, 2], in the table's order


@kernel
def fold(residues: Text, reverse: bool, text: Text) -> None:
    """Copy residues between the paddings of `text`, with I and J as L; reversed, they are the decoy."""
    last = np.uint64(len(residues) - 1)
    for position in range(np.uint64(len(residues) if reverse else 0)):
        text[position + np.uint64(PADDING)] = _folded(residues[last - position])
    for position in range(np.uint64(0 if reverse else len(residues))):
        text[position + np.uint64(PADDING)] = _folded(residues[position])


@inline
def _folded(letter: np.uint8) -> np.uint8:
    return _L if (letter == _I) | (letter == _J) else letter


@kernel
def scan_words(
    words: Words, passed: Passed, text: Text, start: int, survivors: NDArray[np.int64]
) -> tuple[int, int]:
    """Write (position, posting) rows from text[start] on, in whole blocks while they fit.

    Returns how many were written and where to go on.
    """
    flanks, nominal = words.flanks, np.empty(BLOCK + 2 * PADDING, np.uint8)
    room, written = np.uint64(len(survivors)), np.uint64(0)
    while start < len(text) - PADDING:
        stop = min(start + BLOCK, len(text) - PADDING)
        count = scan_block(words.table, text, start, stop, passed)
        origin = np.uint64(start - PADDING)
        for offset in range(np.uint64(stop - start + 2 * PADDING)):
            nominal[offset] = NOMINAL[text[origin + offset]]
        before_block = written
        for index in range(np.uint64(count)):
            ahead = 2 * np.int64(passed.first[(index + np.uint64(_AHEAD)) % np.uint64(BLOCK)])
            prefetch(flanks, ahead)
            prefetch(flanks, ahead + 8)
            position, first, last = passed.positions[index], passed.first[index], passed.last[index]
            if written + (last - first) > room:
                return int(np.int64(before_block)), start
            before = load64(nominal, position - start + PADDING - 8)
            after = load64(nominal, position - start + PADDING + words.span)
            for posting in range(np.int64(first), np.int64(last)):
                if flanks_agree(flanks, 2 * posting, before, after):
                    survivors[written, 0], survivors[written, 1] = position, posting
                    written += np.uint64(1)
        start = stop
    return int(np.int64(written)), start
