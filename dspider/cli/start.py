"""Short cuts that only the owner of a process may take. Start-up is much of a small search's time."""

from __future__ import annotations

import gc
import os
import sys
from collections.abc import Sequence


class _NoPandas:
    """Arrow and Dask import pandas wherever it is installed, though no command gives them a data frame."""

    @staticmethod
    def find_spec(name: str, *_: object) -> None:
        if name == "pandas":
            raise ModuleNotFoundError("pandas is hidden from this command", name=name)


def start_quickly(arguments: Sequence[str]) -> None:
    # No large matrices are multiplied, and idle BLAS threads spin on cores that the search needs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(50_000, 20, 100)  # imports make many objects and little garbage
    # The dashboard needs pandas, and a remote cluster would warn that its client lacks it.
    if not {"dashboard", "--scheduler", "--config"} & {word.partition("=")[0] for word in arguments}:
        sys.meta_path.insert(0, _NoPandas)
