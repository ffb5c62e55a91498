"""Turns hex, as people paste it, back into bytes.

Some forms can be read in several ways, such as words that may have either byte order. Each way is tried, and the one
that gives most messages wins.
"""

import re
from contextlib import suppress
from dataclasses import dataclass
from typing import Final

from dissectors.layout import Schema
from ilinkcap.capture.packets.links import TCP, LinkDecoder
from ilinkcap.capture.text.bare import Stretch, bytes_in_messages, opens_message
from ilinkcap.capture.text.hex_repeats import with_repeats
from ilinkcap.capture.text.log_text import COLOUR
from ilinkcap.model.packet import ETHERNET, RAW_IP, Packet
from ilinkcap.model.place import Source

_DUMP_LINE: Final = re.compile(r"(?i)([ \t>]*)(?:0x)?([0-9a-f]{4,16})(?:(:)[ \t]+|[ \t]+|:?$)(.*)")
_WORD: Final = re.compile(r"(?i)((?:[0-9a-f]{2})+)(?:([ \t]+)|$)")
_NOISE: Final = re.compile(r"(?i)/\*[^*]{0,80}\*/|^.*=\s*\{|0x|\\x|^\s*b(?=['\"])|[\s,:;'\"`{}\[\]>\\\u200b\ufeff-]")
_HEX: Final = re.compile(r"(?i)[0-9a-f]+")
_AFTER_PREFIX: Final = re.compile(r"(?i)(?<![0-9a-z:.-])(?:[0-9a-f]{2} ?){24,}")
_MARKED_BYTES: Final = re.compile(r"(?i)(?:(?:\\+|\b0)x[0-9a-f]{2}[, ]{0,2}){12,}")
_LONGEST_REPEAT: Final = 1 << 16
_LONGEST_RESEND: Final = 1 << 16
_MOST_BYTES: Final = 4 << 20
_JUDGED_STRETCHES: Final = 5000
_LINUX_COOKED: Final = (113, 276)


@dataclass
class _Row:
    offset: str
    words: list[str]
    is_indented: bool
    """Wireshark's Follow Stream indents one direction."""
    is_repeated: bool = False
    """A * stands for more lines like it."""


def _words(text: str) -> list[str]:
    """Gives the hex words of a line, up to where the column of characters begins."""
    words: list[str] = []
    at = usual_gap = 0
    while found := _WORD.match(text, at):
        if words and len(found[1]) > len(words[0]):
            break
        words.append(found[1])
        gap, at = len(found[2] or ""), found.end()
        usual_gap = usual_gap or (gap if gap <= 4 else 1)
        is_halfway = len(words[0]) == 2 and len(words) % 8 == 0
        if len(found[1]) < len(words[0]) or gap > usual_gap + is_halfway:
            break
    return words


def _rows(lines: list[str]) -> list[_Row]:
    rows: list[_Row] = []
    for line in lines:
        if line.strip() == "*" and rows:
            rows[-1].is_repeated = True
        elif found := _DUMP_LINE.fullmatch(line.rstrip()):
            words = _words(found[4])
            if (words and (found[3] or len(words[0]) != len(found[2]))) or (rows and not found[4]):
                rows.append(_Row(found[2], words, found[1].count(" ") >= 4))
    return rows


def _bytes_of(words: list[str], order: str) -> bytes:
    if order == "octal":
        return b"".join([(int(word, 8) & 0xFFFF).to_bytes(2, "little") for word in words])
    return b"".join([bytes.fromhex(word)[:: -1 if order == "little" else 1] for word in words])


def _dump(rows: list[_Row], radix: int, order: str) -> list[Stretch]:
    stretches: list[tuple[int, bytearray]] = []
    last: dict[bool, tuple[int, bytes, bool, bytearray]] = {}
    room = _MOST_BYTES
    for row in rows:
        offset, data, held = int(row.offset, radix), _bytes_of(row.words, order), bytearray()
        follows = False
        if row.is_indented in last:
            start, before, is_repeated, earlier = last[row.is_indented]
            step = offset - start
            follows = 0 < step <= (min(_LONGEST_REPEAT, room) if is_repeated and before else len(before))
            if follows:  # the offset says how many bytes the line before really had
                del earlier[len(earlier) - len(before) :]
                earlier += (before * (step // len(before) + 1))[:step]
                room -= step
                held = earlier
        if not follows:
            stretches.append((int(row.is_indented), held))
        held += data
        last[row.is_indented] = (offset, data, row.is_repeated, held)
    return [Stretch(key, bytes(data)) for key, data in stretches if data]


def _plain(lines: list[str]) -> list[list[Stretch]]:
    runs: list[str] = []
    for line in lines:
        digits = _NOISE.sub("", line)
        found = _HEX.fullmatch(digits) or _MARKED_BYTES.search(line) or _AFTER_PREFIX.search(line)
        if found is not None:
            runs.append(_NOISE.sub("", found[0]))
    joined = "".join(runs)
    ways = [[joined], [joined[1:]], runs]
    return [[Stretch(0, bytes.fromhex(run[: len(run) // 2 * 2])) for run in way if len(run) > 1] for way in ways]


def _without_offsets(lines: list[str], order: str, schema: Schema) -> list[list[Stretch]]:
    """Reads `od -An`, which pads its last word, and does not say how many lines a * stands for."""
    rows: list[bytes | None] = []
    for line in lines:
        if line.strip() == "*":
            rows.append(None)
        elif line.startswith(" ") and (words := _words(line.strip())):
            rows.append(_bytes_of(words, order))
    data = with_repeats(rows, schema)
    return [[Stretch(0, data[: len(data) - padding])] for padding in range(4) if data.endswith(bytes(padding))]


def _payloads(stretches: list[Stretch]) -> list[Stretch]:
    """Whole packets lose their headers, and those of one direction are joined."""
    found: list[Stretch] = []
    decoder = LinkDecoder()
    next_seqs: dict[int, int] = {}
    for stretch in stretches:
        packet = Packet(Source(""))
        packet.data, packet.end = stretch.data, len(stretch.data)
        for link_type in (ETHERNET, RAW_IP, *_LINUX_COOKED):
            packet.link_type = link_type
            if decoder.decode(packet) == TCP and packet.missing == 0:
                stretch = _payload_of(packet, next_seqs)
                break
        found += [stretch] if stretch.data else []
    return found


def _payload_of(packet: Packet, next_seqs: dict[int, int]) -> Stretch:
    key, payload = hash((packet.src, packet.dst)), packet.data[packet.payload_at : packet.payload_end]
    packet.addresses = packet.data[packet.address_at : packet.address_at + 2 * packet.address_size]
    resent = (next_seqs[key] - int(packet.seq)) % (1 << 32) if key in next_seqs else -1
    goes_on = 0 <= resent <= _LONGEST_RESEND
    fresh = payload[min(resent, len(payload)) :] if goes_on else payload
    if fresh:
        next_seqs[key] = int(packet.seq) + len(payload)
    return Stretch(key, fresh, goes_on, packet)


def readings_of(text: str, schema: Schema) -> list[list[Stretch]]:
    lines = COLOUR.sub(b"", text.replace("\xa0", " ").encode()).decode().splitlines()
    rows, readings = _rows(lines), _plain(lines)
    for order in ("big", "little", "octal"):
        for radix in (16, 8, 10) if rows and (order == "big" or len(rows[0].words[0]) > 2) else ():
            with suppress(ValueError):  # It has digits that this radix lacks.
                readings.append(_dump(rows, radix, order))
        with suppress(ValueError):
            readings += _without_offsets(lines, order, schema)
    return readings


def best_reading(readings: list[list[Stretch]], schema: Schema) -> list[Stretch]:
    """Gives the reading with most messages, or nothing if none holds even the start of one."""
    best: list[Stretch] = []
    best_score = (0, 0)
    for reading in readings:
        framed, size = bytes_in_messages(_payloads(reading[:_JUDGED_STRETCHES]), schema)
        if framed and (framed, framed - size) > best_score:
            best, best_score = reading, (framed, framed - size)
    if best:
        return _payloads(best)
    return next((each for each in readings if each and opens_message(each[0].data, schema)), [])
