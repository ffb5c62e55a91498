"""The message record that JSON Lines, Parquet and the Python API share."""

import sys
from typing import Final

from dissectors import directions
from dissectors.meaning.rejects import Reject, rejects_in
from dissectors.pdu import Pdu
from dissectors.values import time_text
from ilinkcap.model.message import Delay, Message
from ilinkcap.model.tcp_row import TcpPdu
from ilinkcap.reference.instruments import Instruments

Record = dict[str, object]

_KEYS: Final = """file frames frame time src dst direction protocol type template version session symbol fields labels
    reject request_frame request_inferred latency_ns delay findings"""
_ALL_NULL: Final[Record] = dict.fromkeys(map(sys.intern, _KEYS.split()))


def message_record(message: Message, instruments: Instruments, show_secrets: bool) -> Record:
    pdu, request = message.pdu, message.request
    record = _ALL_NULL.copy()  # quicker than growing a dict
    record["file"], record["frames"], record["frame"] = message.source.name, frames_of(message), message.frame
    if message.is_time_recorded():
        record["time"] = time_text(message.time)
    if message.route.has_addresses:
        record["src"], record["dst"] = message.route.src, message.route.dst
    record["direction"], record["session"] = directions.NAMES[message.direction], message.session
    record["protocol"], record["type"] = pdu.protocol, pdu.name
    record["fields"], record["labels"] = pdu.decode(show_secrets)
    record["findings"] = message.finding_codes()
    symbol = instruments.symbol(message)
    if symbol is not None:
        record["symbol"] = symbol
    if isinstance(pdu, TcpPdu):
        record["tcp"] = {"seq": pdu.seq, "length": pdu.size}
    elif not pdu.is_tag_value:
        record["template"], record["version"] = pdu.template, pdu.version
    if message.rejects is not None:
        record["reject"] = reject_record(message, show_secrets)
    if request is not None:
        record["request_frame"], record["request_inferred"] = request.frame, message.inferred
        record["latency_ns"] = message.latency()
    if message.delay is not None:
        record["delay"] = delay_record(message.delay)
    inner = pdu.inner()
    if inner is not None:
        record["inner"] = _inner_record(inner, show_secrets)
    if pdu.fault and not pdu.is_tag_value:
        record["bytes"] = (pdu.data if show_secrets else pdu.without_secrets()).hex()
    return record


def frames_of(message: Message) -> list[int]:
    if message.carriers is None:
        return [message.frame]
    return [carrier.frame for carrier in message.carriers]


def _inner_record(pdu: Pdu, show_secrets: bool) -> Record:
    fields, labels = pdu.decode(show_secrets)
    rejects = rejects_in(pdu)
    reject = None if rejects is None else _reject_record(rejects, None, None)
    return {"protocol": pdu.protocol, "type": pdu.name, "fields": fields, "labels": labels, "reject": reject}


def reason_record(reject: Reject) -> Record:
    return {
        "field": reject.field,
        "code": reject.code,
        "meaning": reject.meaning(),
        "confirmed": None if reject.reason is None else reject.is_confirmed(),
    }


def reject_record(message: Message, show_secrets: bool) -> Record:
    return _reject_record(message.rejects or [], message.offending_value(show_secrets), message.remarks)


def _reject_record(rejects: list[Reject], sent: tuple[str, str] | None, remarks: list[str] | None) -> Record:
    record = reason_record(rejects[0])
    record["text"] = rejects[0].text() or None
    record["ref_field"] = rejects[0].pdu.referenced_field_name()
    record["ref_value"] = None if sent is None else sent[1]
    record["entries"] = [reason_record(reject) for reject in rejects if reject.entry is not None]
    record["remarks"] = remarks or []
    return record


def delay_record(delay: Delay) -> Record:
    return {
        "kind": delay.kind,
        "nanoseconds": delay.nanoseconds,
        "received_time": None if delay.received_time is None else time_text(delay.received_time),
        "seen_in_capture": delay.seen_in_capture,
        "observation": delay.observation or None,
    }
