"""Well-framed iLink 3 messages of every template and version, with ordinary and awkward values."""

import struct

from dissectors import field as forms
from dissectors.ilink3.schema_table import builtin_schema
from samples.ilink3 import Session
from samples.tap import OPENING_BELL, Tap

_TEXTS = ["", "A", "ORD-17", "US,IL", 'say "no"', "a\\b", "=1+1", " @x", "-5", "two words", "\x1b[31m", "caf\xe9\x85"]
_TEXTS += ["cut\0short", "x" * 256, "\0late", "\x7f"]
_NUMBERS = [0, 1, 2, 9, 10, 99, 100, 9999, 10_000, 10**8, 5_321_250_000_000, 10**9, 10**18, -1, -(10**9), -500_000_001]
_NUMBERS += [OPENING_BELL + step for step in (0, 1, 1000, 10**6, 999_999_999)] + [1 << 62, 1 << 63, -(1 << 62) - 1]


def _field(field, rng, fits_arrow):
    if field.form == forms.TEXT:
        return rng.choice(_TEXTS).encode("latin-1")[: field.size].ljust(field.size, b"\0")
    numbers = [each for each in _NUMBERS if 0 <= each < 1 << 62] if fits_arrow and not field.signed else _NUMBERS
    number = field.null if field.nullable and rng.random() < 0.3 else rng.choice(numbers)
    exponent = rng.choice([b"\0", b"\xfe"]) * (field.end - field.offset - field.size)
    return (number % 256**field.size).to_bytes(field.size, "little") + exponent


def _length(block, version):
    return max((field.end for field in block.fields if field.since <= version), default=0)


def _block(block, version, rng, fits_arrow):
    data = bytearray(_length(block, version))
    for field in block.fields:
        if field.size and field.since <= version:
            data[field.offset : field.end] = _field(field, rng, fits_arrow)
    for group in block.groups:
        if group.head.since <= version:
            count = rng.randrange(4)
            data += struct.pack("<H", _length(group, version)) + count.to_bytes(group.head.size, "little")
            data += b"".join(_block(group, version, rng, fits_arrow) for _ in range(count))
    return bytes(data) + b"".join(bytes(field.size) for field in block.data if field.since <= version)


def random_messages(rng, count, versions=(5, 8, 9), fits_arrow=False):
    tap = Tap()
    session = Session(tap).log_on()
    templates = [each for each in builtin_schema().templates if each.kind.is_business]
    for template in rng.choices(templates, k=count):
        version = rng.choice(versions)
        body = _block(template.block, version, rng, fits_arrow)
        header = struct.pack("<6H", 12 + len(body), 0xCAFE, _length(template.block, version), template.id, 8, version)
        (session.client if template.direction == 1 else session.cme).send(header + body, after=1000)
    return tap
