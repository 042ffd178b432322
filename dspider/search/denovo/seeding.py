"""The three kinds of seed: likely words, blocked patterns and whole peptide masses."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dspider.arrays import offsets_of
from dspider.kernels import patterns, peptides
from dspider.kernels.candidates import HIT, LAST, Anchors, extend_seeds
from dspider.kernels.flanks import AT_ONCE
from dspider.kernels.peptides import Peptides, list_peptides, scan_peptides
from dspider.kernels.scan import PADDING, Strand, Words, scan_words
from dspider.kernels.scoring import BIT, DALTON, NEVER, Queries, Records
from dspider.kernels.seeds import POSTING, Seeding, likely_words, room_for_read
from dspider.kernels.words import index_words, mask_of, room_for_block

_SURVIVORS = 1 << 17  # extended at a time
_WIDEST_LOOKUP = round(0.04 * DALTON)  # a read's whole mass is as accurate as its precursor's


class Seeds(NamedTuple):
    index: Words | Peptides
    anchors: Anchors


def word_seeds(queries: Queries, shape: str, least: float, margin: float, neighbours: bool) -> Seeds:
    """See `Seeding` for the arguments, which are in bits here."""
    seeding = Seeding(mask_of(shape), len(shape), round(least * BIT), neighbours, round(margin * BIT))
    graph = room_for_read(int((queries.reads["last"] - queries.reads["first"]).max(initial=0)))
    return _index(shape, False, lambda *room: likely_words(*queries, seeding, graph, *room), queries)


def pattern_seeds(queries: Queries) -> Seeds:
    """Every hit is extended: gaps bend the diagonal, and the flanks, left at zero, pass them all."""
    shape = "1" * patterns.WORD
    return _index(shape, True, lambda postings, _: patterns.pattern_words(*queries, postings), queries)


def _index(
    shape: str, every_hit: bool, write: Callable[[Records, NDArray[np.uint64]], int], queries: Queries
) -> Seeds:
    room, count = -1, 6 * len(queries.cuts)  # untouched memory costs nothing
    while count > room:
        room = count
        postings, flanks = np.zeros(room, POSTING), np.zeros((room, 2), np.uint64)
        count = write(postings, flanks)
    table, order = index_words(postings["word"][:count].copy(), mask_of(shape))
    words = Words(table, len(shape), _ordered(flanks, order))
    return Seeds(words, Anchors(postings.take(order), table.mask, every_hit, 0))


def mass_seeds(queries: Queries, strictness: float, hidden: bool) -> Iterator[Seeds]:
    """One table per chemistry, since peptides weigh differently in each; none without an enzyme."""
    room = peptides.VARIANTS * len(queries.reads)
    entries, flanks = np.zeros(room, peptides.ENTRY), np.zeros((room, 2), np.uint64)
    entries = entries[: list_peptides(*queries, hidden, strictness, entries, flanks)]
    for number, model in enumerate(queries.models):
        order = np.flatnonzero(queries.reads["model"][entries["read"]] == number)
        order = order[np.argsort(entries["mass"][order], kind="stable")]
        if len(order) and model["site"].any():
            postings = np.zeros(len(order), POSTING)
            postings["read"] = entries["read"][order]
            postings["cut"] = queries.reads["first"][postings["read"]]
            counts = np.bincount(entries["mass"][order] >> peptides.BUCKET_SHIFT, minlength=peptides.BUCKETS)
            tolerance = min(int(model["tolerance"]), _WIDEST_LOOKUP)
            index = Peptides(number, tolerance, offsets_of(counts).astype(np.uint32), _ordered(flanks, order))
            yield Seeds(index, Anchors(postings, np.uint64(0), True, -NEVER))


def _ordered(flanks: NDArray[np.uint64], order: NDArray[np.integer[Any]]) -> NDArray[np.uint64]:
    ordered = np.zeros((len(order) + AT_ONCE, 2), np.uint64)
    np.take(flanks, order, axis=0, out=ordered[: len(order)], mode="clip")
    return ordered


def find_seeded(queries: Queries, seeds: Seeds, strand: Strand) -> Iterator[Records]:
    """The HITs of one strand, a bounded number at a time."""
    lasts, passed = np.zeros(len(queries.reads), LAST), room_for_block()
    start, room = PADDING, _SURVIVORS
    while start < len(strand.text) - PADDING:
        survivors = np.empty((room, 2), np.int64)
        if isinstance(seeds.index, Words):
            count, stop = scan_words(seeds.index, passed, strand, start, survivors)
        else:
            count, stop = scan_peptides(seeds.index, queries.models, strand, start, survivors)
        hits = np.empty(count, HIT)
        yield hits[: extend_seeds(queries, seeds.anchors, strand.text, survivors[:count], lasts, hits)]
        start, room = stop, room if stop > start else 2 * room  # one block did not fit
