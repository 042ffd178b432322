"""A worker's decoded shards: fetched ahead of the tasks that need them, and kept while there is room."""

from __future__ import annotations

import threading
from collections.abc import Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field

from dspider.database import storage
from dspider.database.manifest import Database
from dspider.database.stored import StoredShard, load_shard

_Key = tuple[str, str, int]


@dataclass(frozen=True)
class Source:
    """A database, as a worker reads it."""

    database: Database
    options: storage.Options = field(repr=False)
    budget: int  # bytes of decoded shards that a worker may keep

    def key(self, index: int) -> _Key:
        return self.database.url, self.database.identity, index

    def load(self, index: int) -> StoredShard:
        return load_shard(self.database.url, self.database.shards[index], self.options)


class ShardCache:
    """Keeps the first shards that fit, and evicts only for another database.

    Each round scans all shards in order, so evicting the least recently used would never score a hit.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._kept: dict[_Key, tuple[StoredShard, int]] = {}
        self._coming: dict[_Key, Future[StoredShard]] = {}  # being fetched, or fetched with no room to stay
        self._fetchers = ThreadPoolExecutor(8, "dspider-fetch")

    def get(self, source: Source, index: int) -> StoredShard:
        key = source.key(index)
        with self._lock:
            if key in self._kept:
                return self._kept[key][0]
            coming = self._coming.pop(key, None)
        if coming is None or coming.cancel():
            return self._load(source, index)
        return coming.result()

    def fetch_ahead(self, source: Source, indices: Iterable[int], limit: int) -> None:
        """Start on shards that are due soon. The oldest beyond `limit` went to other workers."""
        with self._lock:
            for index in indices:
                key = source.key(index)
                if key not in self._kept and key not in self._coming:
                    self._coming[key] = self._fetchers.submit(self._load, source, index)
            while len(self._coming) > limit:
                self._coming.pop(next(iter(self._coming))).cancel()

    def warm(self, source: Source, until: threading.Event) -> None:
        """Use an idle core to fill the cache, in the order of the scan."""

        def fill() -> None:
            for index in range(len(source.database.shards)):
                key = source.key(index)
                with self._lock:
                    if until.is_set():
                        return
                    if key in self._kept or key in self._coming:
                        continue
                    coming = self._coming[key] = Future()
                    coming.set_running_or_notify_cancel()
                try:
                    coming.set_result(self._load(source, index))
                except Exception as error:  # the shard's task reports it
                    coming.set_exception(error)
                if key not in self._kept:
                    return

        self._fetchers.submit(fill)

    def forget_fetches(self) -> None:
        """A new search must not inherit the failure of a fetch that nobody collected."""
        with self._lock:
            self._coming = {key: coming for key, coming in self._coming.items() if not coming.done()}

    def clear(self) -> None:
        with self._lock:
            self._kept.clear()
            while self._coming:
                self._coming.popitem()[1].cancel()

    def _load(self, source: Source, index: int) -> StoredShard:
        shard, key = source.load(index), source.key(index)
        size = shard.nbytes
        with self._lock:
            room = source.budget - sum(held for _, held in self._kept.values())
            for other in [other for other in self._kept if other[:2] != key[:2]]:
                if room < size:
                    room += self._kept.pop(other)[1]
            if room >= size:
                self._kept[key] = shard, size
                self._coming.pop(key, None)
        return shard


CACHE = ShardCache()
