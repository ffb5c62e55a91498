"""Turns signals from reassembly, and faults in messages, into findings."""

from typing import Final

from dissectors import directions, kinds
from dissectors.pdu import ABSENT
from dissectors.values import counted
from ilinkcap.analysis.missed import note_loss
from ilinkcap.analysis.reporter import Reporter
from ilinkcap.analysis.state import Side
from ilinkcap.capture.decoder import SNAPLEN_ADVICE
from ilinkcap.model import events
from ilinkcap.model.events import ConnectionEvent
from ilinkcap.model.finding import ERROR, NOTE, WARNING, Finding
from ilinkcap.model.message import Message

_REMEMBERED_RESENDS: Final = 32
_FRAMING_ADVICE: Final = "Check the lengths that the sender writes, and that only one thread writes to the socket."
_FAULT_ADVICE: Final[dict[str, str]] = {
    "frame.unknown_template": "If CME has released a new schema, pass it with --schema.",
    "frame.malformed": _FRAMING_ADVICE,
    "fix.checksum": "CME passes over such a message without a reject. Check how the sender adds up tag 10.",
}


def report_fault(message: Message, side: Side, reporter: Reporter) -> None:
    pdu = message.pdu
    variant = (side.name(), pdu.template)
    if reporter.repeated(side.link, message, pdu.fault, variant) is None:
        summary = f"{pdu.fault_text()} ({message.where()}, from {side.name()})."
        reporter.add(side.link, message, pdu.fault, WARNING, summary, _FAULT_ADVICE[pdu.fault], variant)
    if (pdu.sequence_number() == ABSENT and pdu.kind == kinds.OTHER) or pdu.fault == "frame.malformed":
        side.numbering.uncertain = True  # it may or may not have used up a number


def report_signal(signal: ConnectionEvent, side: Side, reporter: Reporter) -> None:
    kind, link, who, where = signal.kind, side.link, side.name(), signal.where()
    if kind == events.HOLE:
        side.unseen = True
    elif kind <= events.SKIPPED_MORE:
        _lost(signal, side, reporter)
    elif kind == events.ZERO_WINDOW:
        summary = f"{who} advertised a zero window in {where}: it had stopped reading from the socket."
        reporter.add(
            link, signal, "tcp.zero_window", WARNING, summary, "Look for a stall in the receiving process.", who
        )
    elif kind in (events.RETRANSMISSION, events.OUT_OF_ORDER):
        side.resent.append(signal)
        del side.resent[:-_REMEMBERED_RESENDS]
        code = "tcp.retransmission" if kind == events.RETRANSMISSION else "tcp.out_of_order"
        if reporter.repeated(link, signal, code, who) is None:
            what = "was sent again" if kind == events.RETRANSMISSION else "came after a later one"
            reporter.add(link, signal, code, NOTE, f"A segment from {who} {what} in {where}.", "", who)
    elif link.closed_by is None or (kind == events.RESET and link.ending is None):
        link.closed_by = signal
        link.closed_by_peer = True


def _lost(signal: ConnectionEvent, side: Side, reporter: Reporter) -> None:
    if signal.kind != events.SKIPPED_MORE:
        side.loss = _report_loss(signal, side, reporter)
    if side.loss is not None:
        side.loss.lost_bytes += signal.size
    if signal.kind in (events.STARTS_INSIDE, events.LATE) or (signal.kind == events.SKIPPED_MORE and side.lost_at < 0):
        return
    side.unseen = side.numbering.uncertain = True
    side.lost_at = max(side.lost_at, signal.time)
    if side.route.direction == directions.FROM_CME:
        note_loss(side.link.session)
        # What was lost may have told the client to use a number again.
        for request in side.link.session.requests.newest(16):
            side.peer.numbering.allow_rewind(request.seq)


def _report_loss(signal: ConnectionEvent, side: Side, reporter: Reporter) -> Finding:
    kind, link, who, where = signal.kind, side.link, side.name(), signal.where()
    size = counted(signal.size, "byte")
    if kind == events.GAP:
        summary = f"The capture lacks {size} that {who} sent before {where}; {signal.detail}."
        advice = "Messages there are missing from every view. Check the tap, span port or capture host for drops."
        return reporter.add(link, signal, "tcp.gap", WARNING, summary, advice, who)
    if kind == events.CUT:
        summary = f"{where}, from {who}, was captured without its last {size}."
        return reporter.add(link, signal, "capture.snaplen", WARNING, summary, SNAPLEN_ADVICE, who)
    if kind == events.MALFORMED:
        summary = f"Bytes from {who} in {where} are not a validly framed message, and were passed over."
        return reporter.add(link, signal, "frame.malformed", ERROR, summary, _FRAMING_ADVICE, who)
    if kind == events.LATE:
        summary = f"{where} has {size} from {who} that came after reading had moved past their place."
        return reporter.add(link, signal, "tcp.late", NOTE, summary, "", who)
    if kind == events.STARTS_INSIDE:
        summary = f"The capture starts inside a message from {who}, in {where}."
    else:
        summary = f"The data from {who} stops {signal.detail}, in {where}."
    return reporter.add(link, signal, "frame.incomplete", NOTE, summary, "", (who, kind))
