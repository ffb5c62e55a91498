"""Lets scapy dissect and craft iLink 3 messages, with a class for each template built from ilinkcap's layouts.

from ilinkcap.scapy_layer import ILink3, MESSAGES, bind_port
frame = ILink3() / MESSAGES["NewOrderSingle"](Price="532125", OrderQty=5, Side="Buy")
"""

import struct
from typing import Any

from scapy import fields as scapy_fields
from scapy.layers.inet import TCP
from scapy.packet import Packet, Padding, Raw, bind_layers

from dissectors.encode import encode_field
from dissectors.field import MASK, Field
from dissectors.ilink3.sbe import read_value
from dissectors.ilink3.schema_table import builtin_schema
from dissectors.layout import ENCODING_TYPE, HEADER_SIZE, Block, Template

__all__ = ["MESSAGES", "ILink3", "bind_port"]


class _Value(scapy_fields.Field[Any, bytes]):
    """A fixed field, with its value as records have it. One that lies past the block on the wire is None."""

    __slots__ = ["layout"]

    def __init__(self, layout: Field) -> None:
        super().__init__(layout.name, None)
        self.layout = layout

    def addfield(self, pkt: Any, s: bytes, val: Any) -> bytes:
        return s.ljust(self.layout.offset, b"\0") + encode_field(self.layout, val) if pkt.holds(self.layout) else s

    def getfield(self, pkt: Any, s: bytes) -> tuple[bytes, Any]:
        block = pkt.original
        if self.layout.end > min(pkt.block_length, len(block)):
            return s, None
        return block[self.layout.end :], read_value(self.layout, block, 0)

    def i2repr(self, pkt: Any, x: Any) -> str:
        label = self.layout.label_for(x)
        return MASK if self.layout.secret and x else f"{x!r} ({label})" if label else repr(x)


class _Rest(scapy_fields.StrField):
    """What a newer version has added to the block."""

    def addfield(self, pkt: Any, s: bytes, val: Any) -> bytes:
        return (s + (val or b"")).ljust(pkt.block_length, b"\0")

    def getfield(self, pkt: Any, s: bytes) -> tuple[bytes, bytes]:
        return pkt.original[pkt.block_length :], pkt.original[len(pkt.original) - len(s) : pkt.block_length]


class _Group(scapy_fields.PacketListField):
    """Entries may be given as dicts."""

    __slots__ = ["entry_class", "header"]

    def __init__(self, group: Block) -> None:
        self.entry_class = _block_class(f"{group.head.name}Entry", group)
        self.header = struct.Struct("<H" + {1: "B", 2: "H", 4: "I"}[group.head.size])
        super().__init__(group.head.name, [], self.entry_class)

    def any2i(self, pkt: Any, x: Any) -> list[Any]:
        return [self.entry_class(**entry) if isinstance(entry, dict) else entry for entry in x or []]

    def addfield(self, pkt: Any, s: bytes, val: Any) -> bytes:
        length = val[0].block_length if val else pkt.entry_lengths.get(self.name, self.entry_class.layout.length)
        header = b"" if length is None else self.header.pack(length, len(val))
        return s + header + b"".join(map(bytes, val))

    def getfield(self, pkt: Any, s: bytes) -> tuple[bytes, list[Any]]:
        length, count = self.header.unpack_from(s)
        pkt.entry_lengths[self.name] = length
        rest = s[self.header.size :]
        entries: list[Any] = []
        while len(entries) < count and len(rest) >= length > 0:
            entry = self.entry_class(rest, block_length=length)
            rest = entry.payload.original or b""
            entry.remove_payload()
            entries.append(entry)
        return rest, entries


class _Data(scapy_fields.Field[bytes, bytes]):
    __slots__ = ["count_size"]

    def __init__(self, layout: Field) -> None:
        super().__init__(layout.name, b"")
        self.count_size = layout.size

    def addfield(self, pkt: Any, s: bytes, val: Any) -> bytes:
        return s + len(val).to_bytes(self.count_size, "little") + bytes(val)

    def getfield(self, pkt: Any, s: bytes) -> tuple[bytes, bytes]:
        end = self.count_size + int.from_bytes(s[: self.count_size], "little")
        return s[end:], s[self.count_size : end]


class _Block(Packet):
    __slots__ = ["block_length", "entry_lengths"]
    layout: Block
    template_id = 0

    def __init__(self, _pkt: bytes = b"", block_length: int | None = None, **fields: Any) -> None:
        self.block_length = self.layout.length if block_length is None else block_length
        self.entry_lengths: dict[str, int | None] = {}
        if _pkt:  # a group that the wire does not have stays away when the message is built again
            self.entry_lengths = {group.head.name: None for group in self.layout.groups}
        super().__init__(_pkt, **fields)

    def holds(self, field: Field) -> bool:
        return field.end <= self.block_length

    def _with_lengths(self, copy: Any) -> Any:
        copy.block_length, copy.entry_lengths = self.block_length, self.entry_lengths
        return copy

    def copy(self) -> Any:
        return self._with_lengths(super().copy())

    def clone_with(self, *args: Any, **kargs: Any) -> Any:
        return self._with_lengths(super().clone_with(*args, **kargs))

    def default_payload_class(self, payload: bytes) -> type[Packet]:
        return Padding if not self.template_id else ILink3


def _block_class(name: str, block: Block, template_id: int = 0) -> type[_Block]:
    described: list[Any] = [
        _Value(field) for field in sorted(block.fields, key=lambda field: field.offset) if field.size
    ]
    described += [_Rest("newer_fields", b""), *map(_Group, block.groups), *map(_Data, block.data)]
    return type(name, (_Block,), {"name": name, "fields_desc": described, "layout": block, "template_id": template_id})


def _message_class(template: Template) -> type[_Block]:
    return _block_class(template.name, template.block, template.id)


_BY_ID = {template.id: _message_class(template) for template in builtin_schema().templates}
MESSAGES: dict[str, type[Packet]] = {message.__name__: message for message in _BY_ID.values()}
"""The class of each template, by name."""


class ILink3(Packet):
    """The framing and SBE headers. Lengths and the template are filled in from the message after it."""

    name = "iLink 3"
    fields_desc = [  # noqa: RUF012  (scapy's convention)
        scapy_fields.LEShortField("length", None),
        scapy_fields.XLEShortField("encoding", ENCODING_TYPE),
        scapy_fields.LEShortField("block_length", None),
        scapy_fields.LEShortField("template", None),
        scapy_fields.LEShortField("schema", builtin_schema().id),
        scapy_fields.LEShortField("version", builtin_schema().version),
    ]

    def post_build(self, pkt: bytes, pay: bytes) -> bytes:
        body = self.payload
        following = body.payload if isinstance(body.payload, ILink3) else b""
        size = len(pay) - len(following)
        given = (self.length, self.block_length, self.template)
        worked_out = (
            HEADER_SIZE + size,
            *((body.block_length, body.template_id) if isinstance(body, _Block) else (size, 0)),
        )
        length, block_length, template = (
            own if own is not None else other for own, other in zip(given, worked_out, strict=True)
        )
        return struct.pack("<H2sHH", length, pkt[2:4], block_length, template) + pkt[8:] + pay

    def do_dissect_payload(self, s: bytes) -> None:
        size = max((self.length or 0) - HEADER_SIZE, 0)
        message_class = _BY_ID.get(self.template) if self.encoding == ENCODING_TYPE and size <= len(s) else None
        try:
            body = message_class(s[:size], block_length=self.block_length) if message_class else Raw(s[:size])
        except struct.error:  # a group header is cut short
            body = Raw(s[:size])
        self.add_payload(body)
        if rest := s[size:]:
            body.add_payload(ILink3(rest) if len(rest) >= HEADER_SIZE else Raw(rest))


def bind_port(port: int) -> None:
    """Makes scapy dissect TCP payloads to or from a port as iLink 3."""
    bind_layers(TCP, ILink3, dport=port)
    bind_layers(TCP, ILink3, sport=port)
