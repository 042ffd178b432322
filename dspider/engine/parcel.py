"""How values travel through Dask."""

from __future__ import annotations

import pickle
import uuid
import weakref
from typing import Any, Generic, TypeVar

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

Value = TypeVar("Value")

_ALIGNMENT = 64
_nearby: weakref.WeakValueDictionary[str, Parcel[Any]] = weakref.WeakValueDictionary()


class Parcel(Generic[Value]):
    """A value that Dask neither walks nor prints (it may hold secrets).

    A `local` parcel is bound for a worker in this process, and travels as a reference: its sender must
    keep it until the task is done.
    """

    def __init__(self, value: Value, local: bool = False) -> None:
        self.value = value
        self._name = uuid.uuid4().hex if local else None
        if self._name:
            _nearby[self._name] = self

    def __repr__(self) -> str:
        return f"<{type(self.value).__name__}>"

    def __sizeof__(self) -> int:
        return _size(self.value)

    def __reduce__(self) -> tuple[Any, ...]:
        if self._name:
            return _look_up, (self._name,)
        import cloudpickle

        buffers: list[pickle.PickleBuffer] = []
        value = compact(self.value) if isinstance(self.value, pa.Table) else self.value
        frame = cloudpickle.dumps(value, protocol=5, buffer_callback=buffers.append)
        return _unpack, (frame, [np.frombuffer(buffer.raw(), np.uint8) for buffer in buffers])


def to_ipc(table: pa.Table) -> pa.Buffer:
    """A table as an Arrow IPC stream, which does not depend on how the table is chunked."""
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table.combine_chunks())
    return sink.getvalue()


def compact(table: pa.Table) -> pa.Table:
    """A slice that owns only its own rows. A plain one pickles as the whole table."""
    if table.get_total_buffer_size() <= 2 * table.nbytes:
        return table
    return pa.ipc.open_stream(to_ipc(table)).read_all()


def _look_up(name: str) -> Parcel[Any]:
    return _nearby.get(name) or Parcel(None)  # only the tasks of an abandoned search find nothing


def _unpack(frame: bytes, buffers: list[NDArray[np.uint8]]) -> Parcel[Any]:
    return Parcel(pickle.loads(frame, buffers=map(_aligned, buffers)))


def _aligned(buffer: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """Dask receives arrays at any offset of a message. Kernels and Arrow assume whole cache lines."""
    if buffer.ctypes.data % _ALIGNMENT == 0 and buffer.flags.writeable:
        return buffer
    space = np.empty(len(buffer) + _ALIGNMENT, np.uint8)
    copy = space[-space.ctypes.data % _ALIGNMENT :][: len(buffer)]
    copy[:] = buffer
    return copy


def _size(value: Any) -> int:
    """Bytes of the arrays and tables within, from which Dask judges transfers and spilling."""
    if isinstance(value, pa.Table):
        return int(value.get_total_buffer_size())
    if hasattr(value, "__dataclass_fields__"):
        value = tuple(getattr(value, name) for name in value.__dataclass_fields__)
    if isinstance(value, tuple | list):
        return sum(map(_size, value[:100]))
    return int(getattr(value, "nbytes", 64))
