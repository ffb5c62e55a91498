"""Gathers the messages of one Parquet file column by column, so that no record need be made of each."""

from typing import Final, final

from dissectors import directions
from dissectors.layout import HEADER_SIZE, Block
from dissectors.pdu import ILINK3
from dissectors.sbe import SbePdu
from dissectors.wire import u16le
from ilinkcap.analysis.records import delay_record, frames_of, reject_record
from ilinkcap.model.message import Message
from ilinkcap.track.instruments import Instruments

Columns = dict[str, list[object]]
_NO_FINDINGS: Final[list[str]] = []


@final
class GroupBytes:
    def __init__(self) -> None:
        self.entry_length = 0
        self.offsets = [0]
        """Where each message's entries start among all, and where the last end."""
        self.parts: list[bytes] = []


@final
class Gathered:
    def __init__(self) -> None:
        self.messages: list[Message] = []
        self.symbols: list[str | None] = []
        """As they were known when each message was read."""

    def add(self, message: Message, instruments: Instruments) -> None:
        self.messages.append(message)
        self.symbols.append(instruments.symbol(message))

    def is_uniform(self) -> bool:
        """Whether all are faultless iLink 3 messages of one template, version and block length."""
        first = self.messages[0].pdu
        length = u16le(first.data, 4) if first.protocol == ILINK3 else 0
        for message in self.messages:
            pdu = message.pdu
            if pdu.protocol != ILINK3 or pdu.fault or pdu.template != first.template or pdu.version != first.version:
                return False
            if u16le(pdu.data, 4) != length:
                return False
        return True

    def envelope(self, show_secrets: bool) -> Columns:
        """The values that `message_record` gives, but with times as numbers."""
        messages = self.messages
        return {
            "file": [each.source.name for each in messages],
            "frames": [frames_of(each) for each in messages],
            "frame": [each.frame for each in messages],
            "time": [int(each.time) if each.is_time_recorded() else None for each in messages],
            "src": [each.route.src if each.route.has_addresses else None for each in messages],
            "dst": [each.route.dst if each.route.has_addresses else None for each in messages],
            "direction": [directions.NAMES[each.direction] for each in messages],
            "session": [each.session for each in messages],
            "symbol": list(self.symbols),
            "reject": [None if each.rejects is None else reject_record(each, show_secrets) for each in messages],
            "request_frame": [None if each.request is None else int(each.request.frame) for each in messages],
            "request_inferred": [None if each.request is None else each.inferred for each in messages],
            "latency_ns": [each.latency() for each in messages],
            "delay": [None if each.delay is None else delay_record(each.delay) for each in messages],
            "findings": [_NO_FINDINGS if each.findings is None else each.finding_codes() for each in messages],
        }

    def blocks(self) -> bytes:
        """The fixed part of each, one after another."""
        end = HEADER_SIZE + u16le(self.messages[0].pdu.data, 4)
        return b"".join([each.pdu.data[HEADER_SIZE:end] for each in self.messages])

    def groups(self, groups: list[Block]) -> list[GroupBytes] | None:
        """None unless each message has them all, with entries of one length."""
        found = [GroupBytes() for _ in groups]
        for message in self.messages if groups else []:
            pdu = message.pdu
            assert isinstance(pdu, SbePdu)
            items = pdu.tail_items()
            if len(items) != len(groups):
                return None
            for item, group in zip(items, found, strict=True):
                count, length = item.value, int(u16le(pdu.data, item.start))
                assert isinstance(count, int)
                if count > 0:
                    if length == 0 or group.entry_length not in (0, length):
                        return None
                    group.entry_length = length
                    group.parts.append(pdu.data[item.start + 2 + item.field.size : item.end])
                group.offsets.append(group.offsets[-1] + count)
        return found


def gather(messages: list[Message], by_type: dict[str, Gathered], instruments: Instruments) -> list[Message]:
    """Takes the iLink 3 messages, and gives the others."""
    others: list[Message] = []
    for message in messages:
        pdu = message.pdu
        if pdu.is_tag_value:
            others.append(message)
            continue
        gathered = by_type.get(pdu.name)
        if gathered is None:
            gathered = by_type[pdu.name] = Gathered()
        gathered.add(message, instruments)
    return others
