import pickle
import sys
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from distributed.protocol import dumps, loads, to_serialize

from dspider.engine.parcel import Parcel


class Arrays(NamedTuple):
    odd: np.ndarray
    wide: np.ndarray


def test_arrays_arrive_aligned_and_as_writable_as_they_left():
    """Anything else is another signature for a kernel, and so another compilation on every worker."""
    sent = Arrays(np.arange(100_001, dtype=np.uint8), np.arange(100_000, dtype=np.int64).reshape(-1, 4))
    sent.odd.flags.writeable = False
    frames = [memoryview(b"x" + bytes(frame))[1:] for frame in dumps({"data": to_serialize(Parcel(sent))})]
    received = loads(frames)["data"].value
    for before, after in zip(sent, received, strict=True):
        np.testing.assert_array_equal(before, after, strict=True)
        assert (after.ctypes.data % 64, after.flags.writeable) == (0, before.flags.writeable)
    assert sys.getsizeof(Parcel(sent)) >= 900_001


def test_a_slice_travels_without_the_rest_of_its_table():
    piece = pa.table({"word": [f"word {number}" for number in range(100_000)]}).slice(500, 10)
    frame = pickle.dumps(Parcel(piece))
    assert len(frame) < 5000
    assert pickle.loads(frame).value == piece


def test_a_parcel_does_not_show_what_it_holds():
    assert "hunter2" not in repr(Parcel({"secret": "hunter2"}))
