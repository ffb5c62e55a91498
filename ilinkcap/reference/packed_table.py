"""Short texts by key, in a fifth of the memory that a dict would take, and slower."""

from collections.abc import Iterator
from typing import Final, final

from librt.strings import BytesWriter
from mypy_extensions import i64

from dissectors.wire import hash_of

_BUCKETS: Final = 4093


@final
class PackedTable:
    """A key has no SOH, and neither a key nor a value has a newline."""

    def __init__(self) -> None:
        self._buckets: list[BytesWriter | None] = [None] * _BUCKETS
        """Each bucket has a line for every key and value."""

    def add(self, key: str, value: str) -> None:
        opening = _opening(key)
        bucket = self._buckets[_slot(opening)]
        if bucket is None:
            bucket = self._buckets[_slot(opening)] = BytesWriter()
        bucket.write(opening)
        bucket.write(value.encode())

    def values(self, key: str) -> list[str]:
        """Gives the values in the order in which they were added."""
        opening = _opening(key)
        bucket = self._buckets[_slot(opening)]
        parts = [] if bucket is None else bucket.getvalue().split(opening)[1:]
        return [part.partition(b"\n")[0].decode() for part in parts]

    def latest_items(self) -> Iterator[tuple[str, str]]:
        for bucket in self._buckets:
            lines = [] if bucket is None else bucket.getvalue().decode().split("\n")[1:]
            yield from {key: value for key, _, value in [line.partition("\x01") for line in lines]}.items()


def _opening(key: str) -> bytes:
    return f"\n{key}\x01".encode()


def _slot(opening: bytes) -> i64:
    return hash_of(opening, 0, len(opening), False) % _BUCKETS
