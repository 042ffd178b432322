"""Seeds that need no run of right letters: a read's whole mass, and the cuts that it shares.

However garbled, a read mostly weighs what its peptide does. The shard is digested as it streams by; each
peptide looks up the reads of its mass, and the two are compared as sets of cuts (nominal prefix masses
modulo 256, one bit each). This finds reads whose few right letters lie scattered, but no mutated peptide.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dspider.chemistry.residues import DEAMIDATION, END, OXIDATION
from dspider.kernels.intrinsics import popcount, prefetch
from dspider.kernels.jit import inline, kernel
from dspider.kernels.scan import PADDING
from dspider.kernels.scoring import DALTON, GAP, ISOBARIC, Record, Records, Text

LIGHTEST, HEAVIEST = 600 * DALTON, 5000 * DALTON
BUCKET_SHIFT = 10  # about 10 mDa
MISSED_SITES = 2
_NOMINAL = round(1.0005 * DALTON)  # peptide mass per nucleon
_HIDDEN = (round(OXIDATION * DALTON), round(DEAMIDATION * DALTON))
_BLOCK = 4096
_LONGEST = HEAVIEST // (57 * DALTON) + 2  # residues of a peptide, and then some
VARIANTS = 5

ENTRY = np.dtype([("mass", np.int64), ("read", np.int64), ("needed", np.int64)])


class Peptides(NamedTuple):
    """The reads of one chemistry, by mass."""

    model: int
    tolerance: int
    offsets: NDArray[np.uint32]  # of each bucket of mass
    cut_sets: NDArray[np.uint64]  # [entry, 4]
    needed: NDArray[np.uint8]  # shared cuts


@inline
def _add_cut(cut_set: NDArray[np.uint64], mass: int) -> None:
    bit = np.uint64(mass + _NOMINAL // 2) // np.uint64(_NOMINAL)
    cut_set[bit >> np.uint64(6) & np.uint64(3)] |= np.uint64(1) << (bit & np.uint64(63))


@kernel
def list_peptides(
    models: Records,
    reads: Records,
    cuts: Records,
    hidden: bool,
    strictness: float,
    entries: Records,
    cut_sets: NDArray[np.uint64],
) -> int:
    """Write up to VARIANTS entries per read, and return how many.

    The database's peptide may lack the read's modifications, or, if `hidden`, one that the read does not
    show. Cuts after it are shifted; where it lies is unknown, so both forms of every cut are in the set.
    A peptide must share `strictness` standard deviations more cuts than chance gives.
    """
    count = 0
    for number in range(len(reads)):
        read = reads[number]
        modified = 0
        for i in range(read.first, read.last):
            plain = models[read.model].mass[cuts[i].letter]
            modified += (cuts[i + 1].mass - cuts[i].mass - plain) * (
                cuts[i].letter != GAP and plain < HEAVIEST
            )
        for variant, shift in enumerate((0, modified, -np.int64(read.n_term), _HIDDEN[0], _HIDDEN[1])):
            mass = cuts[read.last].mass - shift
            if (variant and abs(shift) <= ISOBARIC) or (variant > 2 and not hidden):
                continue
            if not LIGHTEST <= mass < HEAVIEST:
                continue
            size = 0
            for i in range(read.first + 1, read.last):
                _add_cut(cut_sets[count], cuts[i].mass)
                _add_cut(cut_sets[count], max(cuts[i].mass - shift, 0))
            for word in range(4):
                size += popcount(cut_sets[count, word])
            chance = size * (mass / (111 * DALTON) - 1) / 256
            needed = 1.5 + chance + strictness * math.sqrt(chance * (1 - size / 256))
            entries[count].mass, entries[count].read, entries[count].needed = mass, number, round(needed)
            count += 1
    return count


@inline
def _is_site(model: Record, text: Text, position: np.uint64) -> bool:
    before = text[position - np.uint64(1)]
    return bool((model.site[before, text[position]] > 0) | (text[position - np.uint64(2)] == END))


@kernel
def scan_peptides(
    peptides: Peptides, models: Records, text: Text, start: int, survivors: NDArray[np.int64]
) -> tuple[int, int]:
    """As `scan_words`: (position, entry) rows, for peptides with up to MISSED_SITES missed cleavages."""
    model, sets = models[peptides.model], peptides.cut_sets
    sites = np.empty(_BLOCK + _LONGEST, np.uint64)
    masses = np.empty(_BLOCK + _LONGEST + 1, np.int64)  # of the block's prefixes
    found = np.empty(((MISSED_SITES + 1) * _BLOCK + 16, 4), np.int64)  # start, stop, first and last entry
    cut_set = np.zeros(4, np.uint64)
    written = 0
    while start < len(text) - PADDING:
        size = min(_BLOCK, len(text) - PADDING - start)
        count, mass = np.uint64(0), 0
        for offset in range(np.uint64(min(size + _LONGEST, len(text) - start))):
            sites[count], masses[offset] = offset, mass
            count += np.uint64(_is_site(model, text, np.uint64(start) + offset))
            mass += model.mass[text[np.uint64(start) + offset]]

        listed = np.uint64(0)
        for site in range(count):
            left = sites[site]
            for other in range(site + np.uint64(1), min(site + np.uint64(MISSED_SITES + 2), count)):
                mass = min(max(masses[sites[other]] - masses[left], LIGHTEST // 2), HEAVIEST + 2 * DALTON)
                first = peptides.offsets[np.uint64(mass - peptides.tolerance >> BUCKET_SHIFT)]
                last = peptides.offsets[np.uint64(mass + peptides.tolerance >> BUCKET_SHIFT) + np.uint64(1)]
                found[listed, 0], found[listed, 1] = left, sites[other]
                found[listed, 2], found[listed, 3] = first, last
                listed += np.uint64((last > first) & (left < np.uint64(size)))

        before_block, built_from, built_to = written, -1, 0
        for index in range(listed):
            prefetch(sets, 4 * found[index + np.uint64(8), 2])
            left, right, first, last = found[index, 0], found[index, 1], found[index, 2], found[index, 3]
            if written + last - first > len(survivors):
                return before_block, start
            if left != built_from:  # else the set grows from that of the shorter peptide
                cut_set[0] = cut_set[1] = cut_set[2] = cut_set[3] = 0
                built_from, built_to = left, left + 1
            for offset in range(np.uint64(built_to), np.uint64(right)):
                _add_cut(cut_set, masses[offset] - masses[np.uint64(left)])
            built_to = right
            a, b, c, d = cut_set[0], cut_set[1], cut_set[2], cut_set[3]
            for entry in range(np.uint64(first), np.uint64(last)):
                shared = popcount(a & sets[entry, 0]) + popcount(b & sets[entry, 1])
                shared += popcount(c & sets[entry, 2]) + popcount(d & sets[entry, 3])
                if shared >= peptides.needed[entry]:
                    survivors[written, 0], survivors[written, 1] = start + left, entry
                    written += 1
        start += size
    return written, start
