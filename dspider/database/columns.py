"""Views between NumPy and Arrow. Arrow's own conversions import pandas, which takes 0.3 s."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray


def to_arrow(values: NDArray[Any]) -> pa.Array:
    data = pa.py_buffer(np.ascontiguousarray(values))
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [None, data])


def to_numpy(column: pa.Array | pa.ChunkedArray, dtype: type[np.generic]) -> NDArray[Any]:
    """A read-only view of a column without nulls."""
    array = _whole(column).cast(pa.from_numpy_dtype(dtype))
    return np.frombuffer(array.buffers()[1] or b"", dtype)[array.offset : array.offset + len(array)]


def to_strings(data: NDArray[np.uint8], offsets: NDArray[np.int64]) -> pa.Array:
    return pa.LargeStringArray.from_buffers(len(offsets) - 1, pa.py_buffer(offsets), pa.py_buffer(data))


def from_strings(column: pa.Array | pa.ChunkedArray) -> tuple[NDArray[np.uint8], NDArray[np.int64]]:
    """The bytes of a large-string column, and where each value starts in them and the last ends."""
    array = _whole(column)
    _, offsets, data = array.buffers()
    window = slice(array.offset, array.offset + len(array) + 1)
    return frozen(np.frombuffer(data or b"", np.uint8)), np.frombuffer(offsets, np.int64)[window].copy()


def frozen(values: NDArray[Any]) -> NDArray[Any]:
    """A read-only view. Numba compiles a kernel anew for each mix of writable and read-only arguments."""
    view = values.view()
    view.flags.writeable = False
    return view


def _whole(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    if not isinstance(column, pa.ChunkedArray):
        return column
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
