"""Match tags against a text, as blocked patterns whose first block is the flank.

A flank starts at a terminus of the peptide, and termini are cleavage sites. So the scan stands on
each site and reads both ways. Every step gives a key of (flank so far, next four letters, series),
which a bitmap turns down or a table turns into spectra. The precursor then fixes the other end.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dspider.kernels.intrinsics import popcount, prefetch
from dspider.kernels.jit import inline, kernel, loop
from dspider.kernels.spectra.candidates import (
    MAX_LENGTH,
    MIN_LENGTH,
    Chemistry,
    Codes,
    Scratch,
    Top,
    consider,
)
from dspider.kernels.spectra.peaks import B, Floats, Ints, Peaks
from dspider.kernels.spectra.tags import WORD

FLANK_RESIDUES = 12  # at most
PADDING = FLANK_RESIDUES + WORD  # ENDs around a text, so that no probe needs a bounds check
NOMINAL = 1.0005  # Da per bin of flanks: peptide masses cluster at its multiples
FINE = 16  # bits of a bin's fraction in `Index.steps`
SHIFT_BIN = 0.05  # Da per entry of `Index.shifts`

INSIDE, CLEAVAGE, TERMINUS = 0, 1, 2  # what lies before a position; only a CLEAVAGE can be missed
MISSED_CLEAVAGE_BITS = 1.5
RAGGED_BITS = 6.0  # the prior against an end that is no site

_PROBES = FLANK_RESIDUES + 1
_BLOCK = 64  # sites probed before any is looked up, so that the lookups' cache misses overlap


class Index(NamedTuple):
    """Tags by the hash of their key."""

    bitmap: Codes
    buckets: NDArray[np.int32]  # where each bucket starts in `postings`
    postings: NDArray[np.int32]  # [tag, (hash, spectrum, mDa of the residues that its precursor implies)]
    bitmap_shift: int
    bucket_shift: int
    steps: Ints  # residue masses by code, in bins << FINE
    shifts: Codes  # 1 where modifications and isotopes may explain precursor less peptide,
    least_shift: float  # from this many Da on


class Digestion(NamedTuple):
    sites: Codes  # [residue before, residue after]
    missed_cleavages: int
    semi_specific: bool


class _Ends(NamedTuple):
    """Where a peptide from one site may end, by rising mass."""

    mass: Floats
    length: Ints
    prior: Floats


def key_hash(word: Any, flank: Any) -> Any:
    """One-to-one on 32 bits. Takes integers or arrays of them."""
    return ((word << 11 | flank & 2047) * 0x9E3779B1) & 0xFFFFFFFF


_key_hash = inline(key_hash)


@kernel
def scan(
    text: Codes,
    index: Index,
    digestion: Digestion,
    peaks: Peaks,
    chemistry: Chemistry,
    scratch: Scratch,
    top: Top,
) -> None:
    """Update `top` with the candidates in a padded text in which I is L."""
    anchors = np.empty(_BLOCK + 1, np.int64)
    hashes = np.empty(2 * _BLOCK * _PROBES, np.int64)
    found = np.empty((len(hashes), 5), np.int64)
    ends = _Ends(np.empty(MAX_LENGTH), np.empty(MAX_LENGTH, np.int64), np.empty(MAX_LENGTH))
    latest = np.empty(len(peaks.precursor), np.int64)  # many tags of a spectrum lead to one peptide
    for s in range(len(latest)):
        latest[s] = -1
    position = PADDING
    while position <= len(text) - PADDING:
        sites = 0
        while sites < _BLOCK and position <= len(text) - PADDING:
            anchors[sites] = position
            sites += _site(text, position, digestion) != INSIDE
            position += 1
        walked, count = -1, 0
        for probe in range(_probe(text, anchors, sites, index, hashes, found)):
            origin, reach, hashed = found[probe, 0], found[probe, 1], found[probe, 2]
            for tag in range(found[probe, 3], found[probe, 4]):
                if index.postings[tag, 0] & 0xFFFFFFFF != hashed:
                    continue
                if walked != origin:
                    walked, count = origin, _list_ends(text, origin, digestion, chemistry, ends)
                s, mass = index.postings[tag, 1], index.postings[tag, 2] * 0.001 - index.least_shift
                for end in range(count):
                    shift = np.uint64(np.int64((mass - ends.mass[end]) * (1 / SHIFT_BIN)))
                    if shift < np.uint64(len(index.shifts)) and index.shifts[shift]:
                        length = ends.length[end]
                        start = (origin >> 1) - (0 if origin & 1 == B else length)
                        if length >= reach and latest[s] != 64 * start + length:
                            latest[s] = 64 * start + length
                            consider(
                                text,
                                start,
                                length,
                                ends.prior[end],
                                np.int64(s),  # type: ignore[arg-type]
                                peaks,
                                chemistry,
                                scratch,
                                top,
                            )


@inline
def _site(text: Codes, position: int, digestion: Digestion) -> int:
    """A protein's first residue, its methionine, may be lost. Decoys get the same leave."""
    site = digestion.sites[text[position - 1], text[position]]
    return int(site | ((site == INSIDE) & (text[position - 2] == 0)) * TERMINUS)


@loop
def _probe(text: Codes, anchors: Ints, sites: int, index: Index, hashes: Ints, found: Ints) -> int:
    """List what passes the bitmap: 2 * site + series, residues read, hash, and its bucket's range.

    Each loop prefetches for the next, which would else wait for memory at every step.
    """
    for walk in range(2 * sites):
        series = walk & 1
        step, at = 1 - 2 * series, anchors[walk >> 1] - series
        word, flank = 0, 1 << (FINE - 1)
        for i in range(WORD - 1):
            word = word << 5 | text[np.uint64(at + i * step)]
        for i in range(_PROBES):
            word = (word << 5 | text[np.uint64(at + (i + WORD - 1) * step)]) & (32**WORD - 1)
            hashed = _key_hash(2 * word + series, flank >> FINE)
            hashes[np.uint64(walk * _PROBES + i)] = hashed
            prefetch(index.bitmap, hashed >> index.bitmap_shift >> 3)
            flank += index.steps[np.uint64(word >> 5 * (WORD - 1))]
    count = 0
    for walk in range(2 * sites):
        passed = 0
        for i in range(_PROBES):
            bit = hashes[np.uint64(walk * _PROBES + i)] >> index.bitmap_shift
            passed |= (index.bitmap[np.uint64(bit >> 3)] >> (bit & 7) & 1) << i
        while passed:
            i = popcount(np.uint64((passed & -passed) - 1))
            passed &= passed - 1
            hashed = hashes[walk * _PROBES + i]
            found[count, 0], found[count, 1], found[count, 2] = (
                2 * anchors[walk >> 1] + (walk & 1),
                i + WORD,
                hashed,
            )
            prefetch(index.buckets, hashed >> index.bucket_shift)
            count += 1
    for probe in range(count):
        bucket = found[probe, 2] >> index.bucket_shift
        found[probe, 3], found[probe, 4] = index.buckets[bucket], index.buckets[bucket + 1]
        prefetch(index.postings, 3 * found[probe, 3])
    return count


@loop
def _list_ends(text: Codes, origin: int, digestion: Digestion, chemistry: Chemistry, ends: _Ends) -> int:
    series = origin & 1
    position, mass = origin >> 1, 0.0
    count = missed = 0
    for length in range(1, MAX_LENGTH + 1):
        residue = chemistry.masses[text[position - series]]
        if residue == 0 or missed > digestion.missed_cleavages:
            break
        mass += residue
        position += 1 - 2 * series
        site = _site(text, position, digestion)
        if length >= MIN_LENGTH and (site != INSIDE or digestion.semi_specific):
            ends.mass[count], ends.length[count] = mass, length
            ends.prior[count] = -MISSED_CLEAVAGE_BITS * missed - (RAGGED_BITS if site == INSIDE else 0.0)
            count += 1
        missed += site == CLEAVAGE
    return count
