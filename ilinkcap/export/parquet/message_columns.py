"""Gathers the messages of one Parquet file column by column, so that no record need be made of each."""

from typing import Final, final

from librt.strings import BytesWriter, write_i32_le, write_i64_le
from mypy_extensions import i32, i64, u8

from dissectors import directions
from dissectors.field import Item
from dissectors.ilink3.sbe import SbePdu
from dissectors.layout import Block
from dissectors.wire import u16le
from ilinkcap.analysis.records import delay_record, reject_record
from ilinkcap.export.parquet.block_columns import BlockColumns
from ilinkcap.model.message import Message
from ilinkcap.model.route import Route
from ilinkcap.reference.instruments import Instruments

Columns = dict[str, list[object]]
NO_NUMBER: Final = -(1 << 62)
INFERRED: Final[list[object]] = [None, False, True]


@final
class GroupColumns:
    def __init__(self, group: Block, version: i64) -> None:
        self.entries = BlockColumns(group, 0, version)
        """It is replaced when the first entry shows their length."""
        self.ends = BytesWriter()
        """Where each message's entries end among all."""

    def add(self, data: bytes, item: Item) -> bool:
        """Adds a message's entries. Gives False if they are not as long as those before."""
        count: i64 = item.value if isinstance(item.value, int) else 0
        length, first = u16le(data, item.start), item.start + 2 + item.field.size
        if count > 0 and self.entries.count == 0:
            self.entries = BlockColumns(self.entries.block, length, self.entries.version)
        if count > 0 and (length == 0 or length != self.entries.length or first + count * length > len(data)):
            return False
        for position in range(count):
            self.entries.add(data, first + position * length)
        write_i32_le(self.ends, i32(self.entries.count))
        return True


@final
class _Origin:
    """What many messages share."""

    def __init__(self, position: i32, message: Message, symbol: str | None) -> None:
        self.position = position
        self.source, self.route = message.source, message.route
        self.direction = message.direction
        self.session, self.symbol = message.session, symbol

    def is_of(self, message: Message, symbol: str | None) -> bool:
        is_alike = self.source is message.source and self.direction == message.direction
        return is_alike and self.session == message.session and self.symbol == symbol


def _is_plain(block: Block) -> bool:
    has_plain_groups = all(group.fixed and _is_plain(group) for group in block.groups)
    return bool(block.fields) and not block.has_secrets and not block.data and has_plain_groups


@final
class Gathered:
    """Each message is read as it comes, while it is in the processor's cache. Numbers are little-endian."""

    def __init__(self, first: SbePdu) -> None:
        self.messages: list[Message] = []
        self.symbols: list[str | None] = []
        """Each message has its symbol as that was known when it was read."""
        self.is_uniform = _is_plain(first.block)
        """Whether all are faultless and laid out alike. If not, there are only the messages and their symbols."""
        self.first = first
        self.blocks = BlockColumns(first.block, first.length, first.version)
        groups = [group for group in first.block.groups if group.head.since <= first.version]
        self.groups = [GroupColumns(group, first.version) for group in groups]
        self.frame, self.time, self.request_frame, self.latency = [BytesWriter() for _ in range(4)]
        self.frames = BytesWriter()
        self.frames_ends = BytesWriter()
        self.inferred = BytesWriter()
        self.origin = BytesWriter()
        self.oddity = BytesWriter()
        """These three have each message's position in INFERRED, `origins` and `oddities`."""
        self._origins: list[_Origin] = []
        self._latest_on: dict[Route, _Origin] = {}
        self._odd: list[Message] = []

    def add(self, message: Message, pdu: SbePdu, symbol: str | None) -> None:
        self.messages.append(message)
        self.symbols.append(symbol)
        first = self.first
        is_alike = pdu.block is first.block and pdu.version == first.version and pdu.length == first.length
        self.is_uniform = self.is_uniform and is_alike and not pdu.fault and self._add_groups(pdu)
        if self.is_uniform:
            self.blocks.add(pdu.data, pdu.start)
            self._add_envelope(message, symbol)

    def _add_groups(self, pdu: SbePdu) -> bool:
        if pdu.block.fixed:
            return True
        items = pdu.tail_items()
        if len(items) != len(self.groups):
            return False
        return all(group.add(pdu.data, items[position]) for position, group in enumerate(self.groups))

    def _add_envelope(self, message: Message, symbol: str | None) -> None:
        request, is_timed = message.request, message.is_time_recorded()
        write_i64_le(self.frame, message.frame)
        write_i64_le(self.time, message.time if is_timed else i64(NO_NUMBER))
        write_i64_le(self.request_frame, i64(NO_NUMBER) if request is None else request.frame)
        write_i64_le(self.latency, message.time - request.time if request is not None and is_timed else i64(NO_NUMBER))
        self.inferred.append(u8(0 if request is None else 2 if message.inferred else 1))
        if message.carriers is None:
            write_i64_le(self.frames, message.frame)
        else:
            for carrier in message.carriers:
                write_i64_le(self.frames, carrier.frame)
        write_i32_le(self.frames_ends, i32(len(self.frames) // 8))
        write_i32_le(self.origin, self._origin_of(message, symbol))
        is_odd = message.rejects is not None or message.delay is not None or message.findings is not None
        if is_odd:
            self._odd.append(message)
        write_i32_le(self.oddity, i32(len(self._odd) if is_odd else 0))

    def _origin_of(self, message: Message, symbol: str | None) -> i32:
        origin = self._latest_on.get(message.route)
        if origin is None or not origin.is_of(message, symbol):
            origin = self._latest_on[message.route] = _Origin(i32(len(self._origins)), message, symbol)
            self._origins.append(origin)
        return origin.position

    def origins(self) -> Columns:
        """Gives the origin columns as `message_record` has them."""
        origins = self._origins
        return {
            "file": [each.source.name for each in origins],
            "src": [each.route.src if each.route.has_addresses else None for each in origins],
            "dst": [each.route.dst if each.route.has_addresses else None for each in origins],
            "direction": [directions.NAMES[each.direction] for each in origins],
            "session": [each.session for each in origins],
            "symbol": [each.symbol for each in origins],
        }

    def oddities(self, show_secrets: bool) -> Columns:
        """What few messages have. The first of each column stands for all the others."""
        odd = self._odd
        return {
            "reject": [None, *[None if each.rejects is None else reject_record(each, show_secrets) for each in odd]],
            "delay": [None, *[None if each.delay is None else delay_record(each.delay) for each in odd]],
            "findings": [[], *[each.finding_codes() for each in odd]],
        }


def gather(messages: list[Message], by_type: dict[str, Gathered], instruments: Instruments) -> list[Message]:
    """Takes the iLink 3 messages, and gives the others."""
    others: list[Message] = []
    for message in messages:
        pdu = message.pdu
        if not isinstance(pdu, SbePdu):
            others.append(message)
            continue
        gathered = by_type.get(pdu.name)
        if gathered is None:
            gathered = by_type[pdu.name] = Gathered(pdu)
        gathered.add(message, pdu, instruments.symbol(message))
    return others
