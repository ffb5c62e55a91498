"""Sorts more rows than fit in memory."""

import heapq
import marshal
from collections.abc import Iterator
from typing import IO, Any, Final, final

from ilinkcap.temporary import temporary_file

Row = tuple[Any, ...]
MOST_HELD: Final = 16 << 20
_ROWS_IN_BLOCK: Final = 64


@final
class SpillingSort:
    """Past a size in bytes, it sorts what it holds and moves that run to a temporary file."""

    def __init__(self, most_held: int) -> None:
        self._most_held = most_held
        self._held: list[Row] = []
        self._size = 0
        self._file: IO[bytes] | None = None
        self._runs: list[Iterator[Row]] = []

    def add(self, row: Row, size: int) -> None:
        self._held.append(row)
        self._size += size
        if self._size > self._most_held:
            self._spill()

    def _spill(self) -> None:
        file = self._file = self._file or temporary_file()
        rows, start = sorted(self._held), file.tell()
        for at in range(1, len(rows), _ROWS_IN_BLOCK):
            block = marshal.dumps(rows[at : at + _ROWS_IN_BLOCK])
            file.write(len(block).to_bytes(4, "little") + block)
        self._runs.append(_read_run(rows[0], file, start, file.tell()))
        self._held, self._size = [], 0

    def in_order(self) -> Iterator[Row]:
        """No row may be added after this."""
        self._held.sort()
        return iter(heapq.merge(*self._runs, self._held))

    def close(self) -> None:
        if self._file is not None:
            self._file.close()


def _read_run(first: Row, file: IO[bytes], at: int, end: int) -> Iterator[Row]:
    """The first row is kept at hand, so that a run takes no memory before its turn."""
    yield first
    while at < end:
        file.seek(at)
        size = int.from_bytes(file.read(4), "little")
        at += 4 + size
        yield from marshal.loads(file.read(size))
