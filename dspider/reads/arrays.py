"""Between Arrow and NumPy by their buffers.

`pa.array`, `pa.scalar` and `to_numpy` import pandas, which takes longer than loading a run.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

Ints = NDArray[np.integer[Any]]
Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]


def to_arrow(values: NDArray[Any], valid: Mask | None = None) -> pa.Array:
    data = _bits(values) if values.dtype == bool else pa.py_buffer(np.ascontiguousarray(values))
    validity = None if valid is None else _bits(valid)
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [validity, data])


def to_numpy(array: pa.Array, dtype: type[Any]) -> NDArray[Any]:
    """A view of numbers or booleans. What a null holds is undefined."""
    array = array.cast(pa.uint8() if dtype is bool else pa.from_numpy_dtype(dtype))
    if not len(array):
        return np.zeros(0, dtype)
    return np.frombuffer(array.buffers()[1], dtype, array.offset + len(array))[array.offset :]


def strings(texts: Sequence[str]) -> pa.Array:
    encoded = [text.encode(errors="replace") for text in texts]
    return cut(b"".join(encoded), offsets_of(np.fromiter(map(len, encoded), np.int64, len(encoded))))


def repeated(text: str, count: int) -> pa.Array:
    return pa.repeat(strings([text])[0], count)


def cut(data: bytes | NDArray[np.uint8], offsets: Ints) -> pa.Array:
    """The strings between offsets into UTF-8 bytes."""
    buffers = [None, pa.py_buffer(offsets.astype(np.int32)), pa.py_buffer(data)]
    return pa.Array.from_buffers(pa.string(), len(offsets) - 1, buffers)


def uncut(array: pa.Array) -> tuple[NDArray[np.uint8], Ints]:
    """The bytes of strings without nulls, and offsets into them that start at 0."""
    _, index, data = array.buffers()
    offsets = np.frombuffer(index, np.int32)[array.offset : array.offset + len(array) + 1]
    return np.frombuffer(data or b"", np.uint8)[offsets[0] : offsets[-1]], offsets - offsets[0]


def lists(values: NDArray[Any], offsets: Ints) -> pa.Array:
    return pa.ListArray.from_arrays(to_arrow(offsets.astype(np.int32)), to_arrow(values))


def lengths(array: pa.Array) -> Ints:
    return np.diff(uncut(array)[1])


def matches(array: pa.Array, pattern: str) -> Mask:
    return to_numpy(pc.match_substring_regex(array, pattern), bool)


def among(array: pa.Array, words: Sequence[str]) -> Mask:
    """Many times faster than a regular expression."""
    return to_numpy(pc.is_in(array, strings(words)), bool)


def any_case(*words: str) -> list[str]:
    return [form for word in words for form in (word, word.lower(), word.upper(), word.title())]


def where(mask: Mask, chosen: pa.Array | str, other: pa.Array) -> pa.Array:
    if not mask.any():
        return other
    return pc.if_else(to_arrow(mask), strings([chosen])[0] if isinstance(chosen, str) else chosen, other)


def distinct(array: pa.Array) -> tuple[list[str], Ints]:
    """The different strings in order of appearance, and which of them each is."""
    encoded = pc.dictionary_encode(array)
    return encoded.dictionary.to_pylist(), to_numpy(encoded.indices, np.int32)


def offsets_of(counts: Ints | Mask) -> Ints:
    offsets = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=offsets[1:])
    return offsets


def sums(values: NDArray[Any], offsets: Ints) -> NDArray[Any]:
    """The sum between each two offsets; a count for booleans."""
    filled = offsets[1:] > offsets[:-1]
    totals = np.zeros(len(filled), np.int64 if values.dtype == bool else values.dtype)
    totals[filled] = np.add.reduceat(values, offsets[:-1][filled], dtype=totals.dtype)
    return totals


def spans(starts: Ints, counts: Ints) -> Ints:
    """The ranges of `counts` positions from `starts`, one after another."""
    offsets = offsets_of(counts)
    return np.repeat(starts - offsets[:-1], counts) + np.arange(offsets[-1])


def _bits(mask: Mask) -> pa.Buffer:
    return pa.py_buffer(np.packbits(mask, bitorder="little"))
