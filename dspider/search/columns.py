"""Small steps between Arrow columns and NumPy arrays, for tables too long to loop over."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from dspider.database.columns import from_strings

Integers = NDArray[np.int64]


def whole(column: Any) -> pa.Array:
    """A column as one array."""
    if isinstance(column, pa.ChunkedArray):
        return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    return column


def values(column: Any) -> NDArray[Any]:
    array: NDArray[Any] = whole(column).to_numpy(zero_copy_only=False)
    return array


def number(column: Any) -> tuple[Integers, pa.Array]:
    """Number a column's values in order of appearance. Returns each row's number, and the values."""
    encoded = pc.dictionary_encode(whole(column))
    return values(encoded.indices).astype(np.int64), encoded.dictionary


def fold(peptides: Any) -> pa.Array:
    """Read I and J as L."""
    return pc.replace_substring(pc.replace_substring(whole(peptides), "I", "L"), "J", "L")


def run_starts(keys: NDArray[Any]) -> Integers:
    """Where each run of equal keys starts."""
    return np.flatnonzero(np.concatenate([np.ones(min(len(keys), 1), bool), keys[1:] != keys[:-1]]))


def place_in_run(keys: NDArray[Any]) -> Integers:
    starts = run_starts(keys)
    return np.arange(len(keys)) - np.repeat(starts, np.diff(starts, append=len(keys)))


def distinct(keys: NDArray[Any]) -> NDArray[Any]:
    """Sorted and each once. Sorting is several times as fast as np.unique's hashing."""
    keys = np.sort(keys)
    return keys[run_starts(keys)]


def spans(starts: NDArray[Any], lengths: NDArray[Any]) -> Integers:
    """The indices start, start + 1, ... of each span, one span after the other."""
    ends = np.cumsum(lengths, dtype=np.int64)
    return np.repeat(starts - (ends - lengths), lengths) + np.arange(ends[-1] if len(ends) else 0)


def offsets_of(lengths: NDArray[Any]) -> Integers:
    return np.concatenate([np.zeros(1, np.int64), np.cumsum(lengths, dtype=np.int64)])


def join(strings: Any, lengths: NDArray[Any], separator: str = ";") -> pa.Array:
    """Join consecutive strings, `lengths` at a time."""
    lists = pa.LargeListArray.from_arrays(offsets_of(lengths), whole(strings))
    return pc.binary_join(lists, pa.scalar(separator, strings.type))


def string_bytes(strings: pa.Array) -> tuple[NDArray[np.uint8], Integers]:
    """The bytes of a string array, and where in them each string starts and the last one ends."""
    data, bounds = from_strings(strings.cast(pa.large_string()))
    return data[bounds[0] : bounds[-1]], bounds - bounds[0]


def spell(text: NDArray[np.uint8], starts: NDArray[Any], lengths: NDArray[Any]) -> pa.Array:
    """Stretches of residue codes as strings."""
    letters = pa.py_buffer(text[spans(starts, lengths)] | np.uint8(64))
    return pa.StringArray.from_buffers(
        len(starts), pa.py_buffer(offsets_of(lengths).astype(np.int32)), letters
    )


def best_per(keys: NDArray[Any], *scores: NDArray[Any]) -> Integers:
    """The row with the highest scores for each key, compared in turn; then the first. In order of key."""
    rows = np.arange(len(keys))
    for score in scores:
        rows = rows[are_best(keys[rows], score[rows])]
    rows = rows[np.argsort(keys[rows], kind="stable")]
    return rows[run_starts(keys[rows])]


def are_best(keys: NDArray[Any], scores: NDArray[Any]) -> NDArray[np.bool_]:
    """Which rows have their key's highest score. Keys are small integers, not negative."""
    best = np.full(keys.max(initial=-1) + 1, -np.inf)
    np.maximum.at(best, keys, scores.astype(np.float64, copy=False))
    result: NDArray[np.bool_] = scores >= best[keys]
    return result


def with_columns(table: pa.Table, **columns: Any) -> pa.Table:
    """Replace columns in place, and append the new ones."""
    return pa.table(dict(zip(table.column_names, table.columns, strict=True)) | columns)
