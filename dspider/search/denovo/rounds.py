"""A round: the reads' seeds against every shard and its decoy, keeping each read's best candidates."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from dspider.arrays import frozen, offsets_of, strings, values
from dspider.database.shard import Shard
from dspider.kernels import patterns
from dspider.kernels.scan import PADDING, Queries, Seeds, copy_windows, fold, scan, workspace
from dspider.kernels.scoring import BIT, Records, Text
from dspider.kernels.seeds import POSTING, Seeding, likely_words, room_for_read
from dspider.kernels.top import select_top
from dspider.kernels.words import index_words, mask_of, room_for_block
from dspider.search.denovo.model import Parameters
from dspider.search.denovo.queries import encode_queries


@dataclass(frozen=True)
class Round:
    shapes: tuple[str, ...]  # of the seeds; 0 is a residue that need not match
    least: float  # log2 of the probability of the least likely word
    margin: float  # bits above a read's floor that a seed's flanks must promise
    neighbours: bool = False  # also seed with mutated words


PRESETS = {
    "fast": (Round(("111111",), -6, 4),),
    "default": (Round(("111111",), -3, 8), Round(("1111",), -4, 8)),
    "deep": (Round(("111111",), -3, 8), Round(("1111", "11011", "10111"), -5, 6)),
}


class Prepared(NamedTuple):
    ids: NDArray[np.int64]
    queries: Queries
    seeds: tuple[Seeds, ...]


@dataclass(frozen=True)
class RoundJob:
    """Gives candidates: `read`, `decoy`, `verbatim`, the quick `score`, and the `window` of residues."""

    label: str
    round: Round
    parameters: Parameters
    keep: int
    patterns: bool  # also match gapped reads as blocked patterns; once is enough

    def prepare(self, queries: pa.Table) -> Prepared:
        encoded, _ = encode_queries(queries, self.parameters)
        seeds = [self._likely_seeds(encoded, shape) for shape in self.round.shapes]
        if self.patterns and encoded.reads["gaps"].any():
            seeds.append(_pattern_seeds(encoded))
        return Prepared(values(queries["read"]), encoded, tuple(seeds))

    def _likely_seeds(self, queries: Queries, shape: str) -> Seeds:
        least, margin = round(self.round.least * BIT), round(self.round.margin * BIT)
        seeding = Seeding(mask_of(shape), len(shape), least, self.round.neighbours, margin)
        graph = room_for_read(int((queries.reads["last"] - queries.reads["first"]).max(initial=0)))
        return _index(shape, False, lambda *room: likely_words(*queries, seeding, graph, *room), queries)

    def search(self, prepared: Prepared, shard: Shard) -> pa.Table:
        text = np.zeros(len(shard.residues) + 2 * PADDING, np.uint8)
        parts = []
        for decoy in (False, True):
            fold(frozen(shard.residues), decoy, text)
            hits = np.concatenate([_scan(prepared.queries, seeds, text) for seeds in prepared.seeds])
            parts.append(_candidates(hits, prepared.ids, text, decoy))
        return self.merge(parts)

    def merge(self, parts: Sequence[pa.Table]) -> pa.Table:
        return top_hits(pa.concat_tables(parts), self.keep)


def top_hits(hits: pa.Table, keep: int) -> pa.Table:
    """Each read's best, by read. Targets and decoys, verbatim or not, never push each other out."""
    group = 4 * values(hits["read"]) + 2 * values(hits["decoy"]) + ~values(hits["verbatim"])
    score, identity, tiebreak = (values(hits[name]) for name in ("score", "identity", "tiebreak"))
    return hits.take(select_top(group, score, identity, tiebreak, keep))


def _pattern_seeds(queries: Queries) -> Seeds:
    shape = "1" * patterns.WORD
    return _index(shape, True, lambda postings, _: patterns.pattern_words(*queries, postings), queries)


def _index(
    shape: str, every_hit: bool, write: Callable[[Records, NDArray[np.uint64]], int], queries: Queries
) -> Seeds:
    """Index what `write` lists. Flanks left at zero pass every seed hit."""
    room, count = -1, 6 * len(queries.cuts)  # untouched memory costs nothing
    while count > room:
        room = count
        postings, flanks = np.zeros(room, POSTING), np.zeros((room, 2), np.uint64)
        count = write(postings, flanks)
    table, order = index_words(postings["word"][:count].copy(), mask_of(shape))
    return Seeds(table, len(shape), postings.take(order), flanks.take(order, axis=0), every_hit)


def _scan(queries: Queries, seeds: Seeds, text: Text) -> Records:
    room, count = -1, 500_000
    while count > room:
        room = count
        space = workspace(room_for_block(), len(queries.reads), room)
        count = scan(queries, seeds, text, space)
    return space.hits[:count]


def _candidates(hits: Records, ids: NDArray[np.int64], text: Text, decoy: bool) -> pa.Table:
    offsets = offsets_of(hits["length"])
    windows, digests = np.empty(offsets[-1], np.uint8), np.empty(len(hits), np.int64)
    copy_windows(text, hits, offsets, windows, digests)
    return pa.table(
        {
            "read": ids[hits["read"]],
            "decoy": np.full(len(hits), decoy),
            "verbatim": hits["verbatim"] != 0,
            "score": hits["score"],
            "identity": hits["identity"],
            "tiebreak": digests,
            "window": strings(windows, offsets, pa.binary()),
        }
    )
