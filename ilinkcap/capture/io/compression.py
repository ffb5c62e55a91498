"""Decompression, told by content. It streams, and gives up only what comes after the damage."""

import sys
from collections.abc import Callable
from typing import Any

from ilinkcap.capture.io.inputs import Input

# A decompressor drops its output when it meets an error, so it gets its input in small pieces,
# and the last bytes, where the checksum lies, one by one.
_PIECE = 1024
_TAIL = 48
_XZ_MEMORY = 256 << 20
_ZSTD_WINDOW_BITS = 31  # This is the most that `zstd --long` can ask for.


class DamagedStreamError(Exception):
    def __init__(self, cause: str, truncated: bool) -> None:
        super().__init__(cause)
        self.truncated = truncated


class _Gzip:
    """ISA-L, a faster zlib, behind the others' interface. One piece cannot inflate past about 1 MB."""

    needs_input = True

    def __init__(self) -> None:
        from isal import isal_zlib

        self._inflater = isal_zlib.decompressobj(isal_zlib.MAX_WBITS | 16)

    def decompress(self, data: bytes, max_length: int) -> bytes:
        output = self._inflater.decompress(data)
        self.eof, self.unused_data = self._inflater.eof, self._inflater.unused_data
        return output


def _zstd() -> Any:
    if sys.version_info >= (3, 14):
        from compression import zstd
    else:
        from backports import zstd
    return zstd.ZstdDecompressor(options={zstd.DecompressionParameter.window_log_max: _ZSTD_WINDOW_BITS})


def _lz4() -> Any:
    import lz4.frame

    return lz4.frame.LZ4FrameDecompressor()


def _xz() -> Any:
    import lzma

    return lzma.LZMADecompressor(memlimit=_XZ_MEMORY)


def _bzip2() -> Any:
    import bz2

    return bz2.BZ2Decompressor()


_FORMATS: dict[bytes, tuple[str, Callable[[], Any]]] = {
    b"\x1f\x8b": ("gzip", _Gzip),
    b"\x28\xb5\x2f\xfd": ("zstd", _zstd),
    b"\x50\x2a\x4d\x18": ("zstd", _zstd),  # the skippable frame that pzstd writes first
    b"\x04\x22\x4d\x18": ("lz4", _lz4),
    b"\xfd7zX": ("xz", _xz),
    b"BZh": ("bzip2", _bzip2),
}


def decompressed(source: Input, start: bytes) -> Input | None:
    """The content of a source whose first bytes were `start`, or None if it is not compressed."""
    for magic, (name, new_decompressor) in _FORMATS.items():
        if start.startswith(magic):
            return _Decompressed(source, start, name, new_decompressor)
    return None


class _Decompressed(Input):
    def __init__(self, source: Input, start: bytes, name: str, new_decompressor: Callable[[], Any]) -> None:
        self._source = source
        self._name = name
        self._new_decompressor = new_decompressor
        self._decompressor: Any = None
        self._packed = start
        self._at = 0
        self._failure: DamagedStreamError | None = None

    def read(self, size: int) -> bytes | None:
        parts: list[bytes] = []
        wanted = size
        while wanted > 0 and self._failure is None:
            hungry = self._decompressor is None or self._decompressor.needs_input
            if hungry and self._at == len(self._packed):
                if parts:
                    break
                packed = self._source.read(size)
                if not packed:
                    return self._at_end() if packed is not None else None
                self._packed, self._at = packed, 0
            if output := self._step(hungry, wanted):
                parts.append(output)
                wanted -= len(output)
        self.position = self._source.position
        if self._failure is not None and not parts:
            raise self._failure
        return b"".join(parts)

    def _step(self, hungry: bool, wanted: int) -> bytes:
        piece = b""
        if hungry:
            piece = self._packed[self._at : self._at + max(min(_PIECE, len(self._packed) - self._at - _TAIL), 1)]
            self._at += len(piece)
        if self._decompressor is None:
            piece = piece.lstrip(b"\0")  # padding between or after members
            if not piece:
                return b""
            self._decompressor = self._new_decompressor()
        try:
            output: bytes = self._decompressor.decompress(piece, max_length=wanted)
        except Exception as error:  # each library has its own
            self._failure = DamagedStreamError(
                f"its {self._name} stream is damaged near {self._place()} ({error})", False
            )
            return b""
        if self._decompressor.eof:
            self._packed = (self._decompressor.unused_data or b"") + self._packed[self._at :]
            self._at, self._decompressor = 0, None
        return output

    def _place(self) -> str:
        return f"compressed offset {self._source.position - len(self._packed) + self._at}"

    def _at_end(self) -> bytes:
        if self._decompressor is not None:
            raise DamagedStreamError(f"its {self._name} stream ends early at {self._place()}", True)
        return b""

    def close(self) -> None:
        self._source.close()
