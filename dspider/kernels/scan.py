"""One strand of a shard against a table of seeds: scan, filter by flanks, extend."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dspider.chemistry.residues import CODES, END, code
from dspider.kernels.extend import extend
from dspider.kernels.flanks import NOMINAL, flanks_agree
from dspider.kernels.intrinsics import load64, prefetch
from dspider.kernels.jit import inline, kernel, loop
from dspider.kernels.scoring import BIT, Records, Text, composition_cost, is_boundary
from dspider.kernels.top import digest
from dspider.kernels.words import BLOCK, Passed, WordTable, scan_block

PADDING = 16  # END codes around the text, so that wide loads stay inside
MARGIN = 4  # residues kept on both sides of where the whole read would lie
SURVIVORS = 1024
_AHEAD = 6  # look-ups in flight
_I, _J, _L = (np.uint8(code(letter)) for letter in "IJL")

HIT = np.dtype(
    [(name, np.int64) for name in ("read", "score", "verbatim", "identity", "start", "window", "length")]
)
LAST = np.dtype([("diagonal", np.int32), ("stop", np.int32)])


class Seeds(NamedTuple):
    table: WordTable
    span: int
    postings: Records  # POSTING, in the table's order
    flanks: NDArray[np.uint64]  # [posting, 2]
    every_hit: bool  # a gap bends the diagonal, so a pattern's hit is never skipped as already seen


class Queries(NamedTuple):
    models: Records
    reads: Records
    cuts: Records


class Workspace(NamedTuple):
    passed: Passed
    nominal: Text  # of one block and its flanks
    survivors: NDArray[np.int64]  # [SURVIVORS, (position, posting)]
    last: Records  # per read, its latest extension
    counts: NDArray[np.int32]
    hits: Records


def workspace(passed: Passed, reads: int, hits: int) -> Workspace:
    nominal, survivors = np.zeros(BLOCK + 2 * PADDING, np.uint8), np.zeros((SURVIVORS, 2), np.int64)
    counts = np.zeros(CODES, np.int32)
    return Workspace(passed, nominal, survivors, np.zeros(reads, LAST), counts, np.empty(hits, HIT))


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
def scan(queries: Queries, seeds: Seeds, text: Text, space: Workspace) -> int:
    """Write as many hits as fit, and return how many there are."""
    found = 0
    for start in range(PADDING, len(text) - PADDING, BLOCK):
        found = _scan_block(
            queries, seeds, text, start, min(start + BLOCK, len(text) - PADDING), space, found
        )
    return found


@inline
def _scan_block(
    queries: Queries, seeds: Seeds, text: Text, start: int, stop: int, space: Workspace, found: int
) -> int:
    passed, flanks, survivors = space.passed, seeds.flanks, space.survivors
    count = scan_block(seeds.table, text, start, stop, passed)
    origin = start - PADDING
    for offset in range(np.uint64(stop + PADDING - origin)):
        space.nominal[offset] = NOMINAL[text[np.uint64(origin) + offset]]
    waiting = 0
    for index in range(count):
        ahead = 2 * np.int64(passed.first[min(index + 2 * _AHEAD, BLOCK - 1)])
        prefetch(flanks, ahead)
        prefetch(flanks, ahead + 8)
        position = passed.positions[index]
        before = load64(space.nominal, position - origin - 8)
        after = load64(space.nominal, position - origin + seeds.span)
        posting, last = np.int64(passed.first[index]), np.int64(passed.last[index])
        while posting < last:
            # No call in the innermost loop, so that the database's lanes stay in registers.
            while posting < last and waiting < SURVIVORS:
                if flanks_agree(flanks, 2 * posting, before, after):
                    survivors[waiting, 0], survivors[waiting, 1] = position, posting
                    prefetch(seeds.postings, posting)
                    waiting += 1
                posting += 1
            if waiting == SURVIVORS:
                found, waiting = _extend_all(queries, seeds, text, space, waiting, found), 0
    return _extend_all(queries, seeds, text, space, waiting, found) if waiting else found


@loop
def _extend_all(queries: Queries, seeds: Seeds, text: Text, space: Workspace, count: int, found: int) -> int:
    cuts = queries.cuts
    for index in range(count):
        coming = seeds.postings[space.survivors[min(index + _AHEAD // 2, count - 1), 1]]
        prefetch(queries.reads, coming.read)
        prefetch(space.last, coming.read)
        for offset in range(-4, 8, 2):
            prefetch(cuts, coming.cut + offset)
        position, posting = space.survivors[index, 0], seeds.postings[space.survivors[index, 1]]
        if load64(text, position) & seeds.table.mask != posting.word:
            continue
        # What is remembered ends within its protein, so hits never depend on the proteins before.
        last = space.last[posting.read]
        if last.diagonal == position - posting.cut and position < last.stop and not seeds.every_hit:
            continue
        read = queries.reads[posting.read]
        model = queries.models[read.model]
        right, right_cut, stop, right_verbatim = extend(model, read, cuts, posting.cut, text, position, 1)
        left, left_cut, start, left_verbatim = extend(model, read, cuts, posting.cut, text, position, -1)
        last.diagonal, last.stop = position - posting.cut, stop
        verbatim = left_verbatim and right_verbatim
        if (left + right < read.floor - BIT or start == stop) and not verbatim:
            continue
        score = left + right - composition_cost(model, text, start, stop, space.counts)
        if score < read.floor and not verbatim:
            continue
        if found < len(space.hits):
            hit = space.hits[found]
            hit.read, hit.score, hit.verbatim, hit.start = posting.read, score, verbatim, start
            hit.identity = digest(text, start, stop)
            hit.window = start - (left_cut - read.first) - MARGIN
            hit.length = stop + (read.last - right_cut) + MARGIN - hit.window
        found += 1
    return found


@kernel
def copy_windows(
    text: Text, hits: Records, offsets: NDArray[np.int64], windows: Text, digests: NDArray[np.int64]
) -> None:
    """Each hit's surroundings. A boundary is repeated outwards, so no neighbouring protein shows."""
    for index in range(len(hits)):
        hit = hits[index]
        for step in (1, -1):
            letter = np.uint8(END + 1)
            for position in range(hit.start, hit.window + hit.length if step > 0 else hit.window - 1, step):
                letter = letter if is_boundary(letter) else text[position]
                windows[offsets[index] + position - hit.window] = letter
        digests[index] = digest(windows, offsets[index], offsets[index + 1])
