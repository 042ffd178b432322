"""One protein: where it is covered, the reads stacked on it, and their consensus."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import Any

from dspider.results.pileup import Pileup, Placed, pile_up
from dspider.results.report.charts import Axes
from dspider.results.report.markup import Html, action, card, clip, first, join, tag
from dspider.results.result import SearchResult

_WIDTH, _LANES, _LINES = 120, 12, 60  # residues a line, reads stacked, and lines drawn


def protein_card(result: SearchResult, protein: dict[str, Any]) -> Html:
    pileup, length = pile_up(result, protein["group"]), protein["length"]
    changes = [
        f"{pileup.database[place]}{place}{real or '-'} ({'/'.join(map(str, pileup.support[place]))} reads)"
        for place, real in sorted(pileup.consensus.items())
        if real != pileup.database[place]
    ]
    differences = clip(", ".join(changes), 500) or "none"
    starts, rest = first(sorted({place - (place - 1) % _WIDTH for place in pileup.database}), _LINES)
    lines = (_line(pileup, range(start, min(start + _WIDTH, length + 1))) for start in starts)
    legend = tag(
        "p.note",
        tag("span.key", tag("span.isobaric", "AB"), " a sequencing error, corrected"),
        tag("span.key", tag("span.mutation", "A"), " mutation (- deletion, + insertion)"),
        tag("span.key", "· no read"),
        tag("span.key", "Click a read to open it."),
    )
    return card(
        clip(f"{protein['protein']} {protein['description']}", 160),
        _depth(pileup, length),
        tag("p.changes", tag("b", "The consensus differs from the database in: "), differences),
        legend,
        tag("div.pileup.scroll", lines),
        rest,
        note=f"{protein['coverage']:.0%} of {length:,} residues covered",
    )


def _depth(pileup: Pileup, length: int) -> Html:
    depth = [pileup.support.get(place, (0, 0))[1] for place in range(1, length + 1)]
    axes = Axes(0, length, 1.1 * max(depth), width=1240, height=130)
    return axes.draw("residue", "reads", tag("path.target", d=axes.steps(range(length + 1), depth)))


def _line(pileup: Pileup, places: range) -> Html:
    database = "".join(pileup.database.get(place, "·") for place in places)
    calls = (pileup.consensus.get(place, "·") for place in places)
    consensus = _letters(
        (real, "same" if real == known else "mutation") for real, known in zip(calls, database, strict=True)
    )
    lanes, hidden = _lanes(pileup.reads, places)
    return tag(
        "div.line",
        tag("div", tag("small", f"database {places.start}"), database),
        tag("div.consensus", tag("small", "consensus"), consensus),
        (tag("div", tag("small"), _lane(lane, places)) for lane in lanes),
        tag("div", tag("small"), tag("span.note", f"and {hidden:,} more reads")) if hidden else None,
    )


def _lanes(reads: list[Placed], places: range) -> tuple[list[list[Placed]], int]:
    """Reads that do not touch share a lane. The commonest come first; returns how many found no room."""
    lanes: list[list[Placed]] = [[] for _ in range(_LANES)]
    hidden = 0
    for read in sorted(reads, key=lambda read: -read.copies):
        end = read.start + len(read.calls)
        if read.start < places.stop and end > places.start:
            for lane in lanes:
                if all(other.start > end or other.start + len(other.calls) < read.start for other in lane):
                    lane.append(read)
                    break
            else:
                hidden += read.copies
    return [sorted(lane, key=lambda read: read.start) for lane in lanes if lane], hidden


def _lane(reads: list[Placed], places: range) -> Iterator[Html]:
    at = places.start
    for read in reads:
        calls = read.calls[max(places.start - read.start, 0) : places.stop - read.start]
        hint = f"{read.copies:,} reads spelled alike" if read.copies > 1 else "1 read"
        yield join(
            " " * (read.start - at),
            tag("span.read", _letters(calls), title=hint, **action("read", read.read)),
        )
        at = max(read.start, at) + len(calls)


def _letters(calls: Iterable[tuple[str, str]]) -> Iterator[Html]:
    for kind, run in groupby(calls, lambda call: call[1]):
        yield tag(f"span.{kind}", "".join("+" if len(real) > 1 else real or "-" for real, _ in run))
