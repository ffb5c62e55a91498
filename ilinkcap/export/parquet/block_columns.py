"""Deals the fields of SBE blocks out into a buffer for each, laid out as Arrow's columns are."""

from typing import Final, final

from librt.strings import BytesWriter, read_i16_le, read_i32_le, read_i64_le, write_i16_le, write_i32_le, write_i64_le
from librt.vecs import vec
from mypy_extensions import i32, i64, u8

from dissectors.field import DECIMAL, MONTH, TEXT, Field, Value
from dissectors.ilink3.sbe import read_value
from dissectors.layout import Block

_TEXT: Final = 0
_DECODED: Final = -1


@final
class FieldColumn:
    def __init__(self, field: Field) -> None:
        self.field = field
        self.offset = field.offset
        is_rare = field.form == MONTH or (field.form == DECIMAL and not field.has_nine_places)
        self.width: i64 = _DECODED if is_rare else _TEXT if field.form == TEXT else field.size
        self.data = BytesWriter()
        """Numbers as they are on the wire; or texts in UTF-8, with no padding."""
        self.ends = BytesWriter()
        """This holds the offset at which each text ends."""
        self.decoded: list[Value] = []
        """Instead, for the rare forms that Arrow cannot read by itself."""

    def add(self, data: bytes, block_start: i64) -> None:
        at, width, out = block_start + self.offset, self.width, self.data
        if width == 1:
            out.append(u8(data[at]))
        elif width == 8:
            write_i64_le(out, read_i64_le(data, at))
        elif width == 4:
            write_i32_le(out, read_i32_le(data, at))
        elif width == 2:
            write_i16_le(out, read_i16_le(data, at))
        elif width == _TEXT:
            self._add_text(data, at, at + self.field.size)
        else:
            self.decoded.append(read_value(self.field, data, block_start))

    def _add_text(self, data: bytes, at: i64, end: i64) -> None:
        out = self.data
        while at < end:
            byte: i64 = data[at]
            if byte == 0:
                break
            if byte >= 0x80:  # Latin-1 takes two bytes there
                out.append(u8(0xC0 | byte >> 6))
                byte = 0x80 | byte & 0x3F
            out.append(u8(byte))
            at += 1
        write_i32_le(self.ends, i32(len(out)))


@final
class BlockColumns:
    """The columns for blocks of one length and version. Constants, and fields that those lack, have none."""

    def __init__(self, block: Block, length: i64, version: i64) -> None:
        self.block = block
        self.length = length
        self.version = version
        self.count: i64 = 0
        present = [field for field in block.fields if field.size and field.end <= length and field.since <= version]
        self.columns = vec[FieldColumn]([FieldColumn(field) for field in present])

    def add(self, data: bytes, start: i64) -> None:
        self.count += 1
        for column in self.columns:
            column.add(data, start)
