"""Writes the usual values straight from a message's bytes into a buffer, with no object made for any."""

from typing import Final, final

from librt.strings import BytesWriter, read_i32_le, write_i16_le, write_i32_le
from librt.vecs import vec
from mypy_extensions import i16, i64, u8

from dissectors.field import BITS, DATE, DECIMAL, TEXT, TIME, Field
from dissectors.values import SECOND, time_text
from dissectors.wire import bits_le

WRITTEN: Final = 0
NULL: Final = 1
UNUSUAL: Final = 2
"""Nothing was written: the value needs escaping, or has a rare form. `read_value` has it."""

LARGEST_NATIVE: Final = 1 << 61
"""An integer below this can be given to what takes an `i64`."""

_QUOTE: Final = 34
_COMMA: Final = 44
_MINUS: Final = 45
_POINT: Final = 46
_ZERO: Final = 48
_LOWEST: Final = -(1 << 62)
_PAIRS: Final = vec[i16]([_ZERO + pair // 10 + 256 * (_ZERO + pair % 10) for pair in range(100)])
# What means nothing special to JSON, CSV, a terminal or a spreadsheet.
_IS_HARMLESS: Final = bytes([32 <= byte < 127 and chr(byte) not in '",\\' for byte in range(256)])
_MAY_COME_FIRST: Final = bytes([_IS_HARMLESS[byte] and chr(byte) not in " =+-@" for byte in range(256)])


def _put_digit(out: BytesWriter, digit: i64) -> None:
    out.append(u8(_ZERO + digit))  # with any other type, the call would go through Python


def _put_four(out: BytesWriter, number: i64) -> None:
    high = number // 100
    write_i16_le(out, _PAIRS[high])
    write_i16_le(out, _PAIRS[number - 100 * high])


def put_integer(out: BytesWriter, number: i64) -> None:
    if number < 0:
        out.append(_MINUS)
        put_integer(out, -number)
    elif number < 10:
        _put_digit(out, number)
    elif number < 100:
        write_i16_le(out, _PAIRS[number])
    elif number < 10_000:
        put_integer(out, number // 100)
        write_i16_le(out, _PAIRS[number % 100])
    else:
        high = number // 10_000
        put_integer(out, high)
        _put_four(out, number - 10_000 * high)


def put_nine_digits(out: BytesWriter, fraction: i64) -> None:
    _put_digit(out, fraction // 100_000_000)
    _put_four(out, fraction // 10_000 % 10_000)
    _put_four(out, fraction % 10_000)


def _put_price(out: BytesWriter, mantissa: i64) -> None:
    if mantissa < 0:
        out.append(_MINUS)
        mantissa = -mantissa
    whole = mantissa // SECOND
    fraction = mantissa - whole * SECOND
    put_integer(out, whole)
    if fraction != 0:
        out.append(_POINT)
    while fraction != 0:
        _put_digit(out, fraction // 100_000_000)
        fraction = fraction % 100_000_000 * 10


def as_it_is(text: str) -> bytes | None:
    """Gives the text as bytes, or None if it may need quotes or escaping."""
    try:
        encoded = text.encode()
    except UnicodeEncodeError:  # a file name
        return None
    size: i64 = len(encoded)
    at: i64 = 0
    allowed = _IS_HARMLESS
    while at < size:
        if allowed[encoded[at]] == 0:
            return None
        at += 1
    return encoded if size == 0 or _MAY_COME_FIRST[encoded[0]] != 0 else None


@final
class CellWriter:
    def __init__(self, out: BytesWriter, is_json: bool) -> None:
        """Otherwise it writes CSV."""
        self._out = out
        self._is_json = is_json
        self._second: i64 = -1
        self._up_to_second = b""

    def put_time(self, time: i64) -> None:
        """Writes a time as `time_text` has it."""
        second = time // SECOND
        if second != self._second:
            self._second, self._up_to_second = second, time_text(time)[:20].encode()
        self._quote()
        self._out.write(self._up_to_second)
        put_nine_digits(self._out, time - second * SECOND)
        self._out.append(ord("Z"))
        self._quote()

    def put(self, field: Field, data: bytes, block_start: i64) -> i64:
        """A fixed field, as `read_value` has it."""
        form, at = field.form, block_start + field.offset
        if field.size == 0 or field.secret:
            return UNUSUAL
        if form == TEXT:
            return self._put_text(data, at, at + field.size)
        if form > DATE:
            return UNUSUAL
        bits = bits_le(data, at, field.size, field.signed)
        if bits == field.null_bits and field.nullable:
            return NULL
        if bits < 0 and (not field.signed or form == TIME or bits < _LOWEST):
            return UNUSUAL
        if form <= BITS:
            put_integer(self._out, bits)
        elif form == TIME:
            self.put_time(bits)
        elif form == DECIMAL and field.has_nine_places:
            self._quote()
            _put_price(self._out, bits)
            self._quote()
        else:
            return UNUSUAL
        return WRITTEN

    def _quote(self) -> None:
        if self._is_json:
            self._out.append(_QUOTE)

    def _put_text(self, data: bytes, at: i64, end: i64) -> i64:
        out, byte = self._out, i64(data[at])
        if _MAY_COME_FIRST[byte] == 0:
            return NULL if byte == 0 else UNUSUAL
        allowed, stop, is_quoted = _IS_HARMLESS, at, self._is_json
        while byte != 0:
            if allowed[byte] == 0:
                if byte != _COMMA:
                    return UNUSUAL
                is_quoted = True
            stop += 1
            byte = i64(data[stop]) if stop < end else i64(0)
        if is_quoted:
            out.append(_QUOTE)
        while at + 4 <= stop:
            write_i32_le(out, read_i32_le(data, at))
            at += 4
        while at < stop:
            out.append(u8(data[at]))
            at += 1
        if is_quoted:
            out.append(_QUOTE)
        return WRITTEN
