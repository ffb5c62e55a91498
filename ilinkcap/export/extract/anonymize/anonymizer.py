"""Writes the packets behind selected messages as a capture in which every name is a pseudonym."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager

from dissectors import kinds
from dissectors.ilink3.sbe import sbe_message
from dissectors.layout import Schema
from dissectors.meaning.rejects import rejects_in
from dissectors.meaning.summary import describe, describe_rejects
from dissectors.pdu import Pdu
from dissectors.tag_value.fix import fix_message
from ilinkcap.capture.formats.writers import PcapngWriter, PcapWriter
from ilinkcap.clock import LATEST
from ilinkcap.errors import SystemFaultError
from ilinkcap.export.extract.anonymize.addresses import Addresses
from ilinkcap.export.extract.anonymize.messages import MessageRewriter
from ilinkcap.export.extract.anonymize.segments import packet_of
from ilinkcap.export.extract.anonymize.spool import Spool, SpooledMessage, SpooledSegment
from ilinkcap.export.extract.comments import comment
from ilinkcap.filter.selection import Selection
from ilinkcap.model.finding import Finding
from ilinkcap.model.message import Message
from ilinkcap.model.packet import ETHERNET
from ilinkcap.model.tcp_row import is_tcp_row
from ilinkcap.reference.instruments import Instruments
from ilinkcap.render.text.plain import printable

KEPT = (
    "Addresses, names, the client's IDs and free text are now pseudonyms, and secrets are blanked. "
    "It keeps times, instruments, prices, quantities, codes, ports, UUIDs and CME's order and trade IDs."
)


@contextmanager
def opened_spool(schema: Schema) -> Iterator[Spool]:
    spool = Spool(schema)
    try:
        yield spool
    except sqlite3.OperationalError as error:
        raise SystemFaultError(f"the temporary directory: {error}; set TMPDIR to another") from None
    finally:
        spool.close()


class Anonymizer:
    """Takes messages that were read with their packets kept, from a reading that gives its segments to the spool."""

    def __init__(self, spool: Spool, schema: Schema, instruments: Instruments, selection: Selection) -> None:
        self._spool = spool
        self._schema = schema
        self._instruments = instruments
        self._selection = selection
        self._addresses = Addresses()
        self._rewriter = MessageRewriter(self._addresses)
        self._last_chosen = -1

    def add(self, batch: list[Message], selected: list[Message]) -> None:
        for message in batch:
            if message.route.has_addresses and not is_tcp_row(message):
                self._spool.add_message(message)
                # A Text may quote these names, although the messages that give them are not selected.
                if message.pdu.kind.is_logon or message.pdu.kind.key is kinds.PARTY_KEY:
                    self._rewriter.learn(message.pdu)
        requests = [each.request for each in selected if each.rejects and each.request]
        ordinals = [int(carrier.ordinal) for each in selected + requests for carrier in each.carriers or []]
        self._spool.choose_packets(ordinals)
        self._last_chosen = max([self._last_chosen, *ordinals])
        # The diagnosis also rests on packets that hold no new message, such as acknowledgements.
        for route in () if self._selection.by_content else {each.route for each in selected}:
            self._spool.choose_connection(route)

    def add_findings(self, findings: list[Finding]) -> None:
        """A finding may rest on connections that carry no message, such as failed attempts to connect."""
        covered = [] if self._selection.by_content else [each for each in findings if self._selection.covers(each)]
        for endpoints in {each.endpoints for each in covered if len(each.endpoints) == 2}:
            self._spool.choose_attempts(*endpoints)

    def _selected(self) -> Iterator[SpooledSegment]:
        selection = self._selection
        return self._spool.selected(selection.within(0, LATEST), self._last_chosen if selection.is_full() else LATEST)

    def write(self, writer: PcapWriter | PcapngWriter) -> int:
        """Writes the packets in capture order, and gives their number."""
        for spooled in self._selected():
            for host in spooled.segment.hosts:
                self._addresses.learn(host)
            for message in self._spool.messages_in(spooled):
                self._rewriter.learn(self._decoded(message, message.data))
        count = 0
        for spooled in self._selected():
            payload, comments = self._payload(spooled)
            data = packet_of(spooled.segment, payload, self._addresses.of)
            writer.write(ETHERNET, spooled.time, data, spooled.segment.missing, "\n".join(comments), spooled.tap)
            count += 1
        writer.finish()
        return count

    def _decoded(self, message: SpooledMessage, data: bytes) -> Pdu:
        pdu = fix_message(self._schema, data) if message.is_tag_value else sbe_message(self._schema, data)
        pdu.fault = message.fault
        return pdu

    def _payload(self, spooled: SpooledSegment) -> tuple[bytes, list[str]]:
        size, comments = spooled.segment.captured, []
        payload = bytearray(size)
        for at, header in spooled.headers:
            payload[at : at + len(header)] = header
        for message in self._spool.messages_in(spooled):
            data = self._rewriter.rewritten(self._decoded(message, message.data))
            at = message.start - spooled.start
            part = data[max(-at, 0) : size - at]
            payload[max(at, 0) : max(at, 0) + len(part)] = part
            if at + len(data) <= size:
                comments.append(self._comment(message, self._decoded(message, data)))
        return bytes(payload), comments

    def _comment(self, message: SpooledMessage, pdu: Pdu) -> str:
        """Describes the rewritten message, so that the comment can hold nothing that the packet does not."""
        if pdu.is_tag_value:
            session, firm = pdu.session_name(), pdu.firm()
        else:
            session, firm = (self._rewriter.names.of(each or "") for each in (message.session, message.firm))
        rejects = rejects_in(pdu)
        words = describe_rejects(rejects) if rejects else describe(pdu, self._instruments)
        return printable(comment(pdu.name, session, firm, f"frame {message.frame}", [words], rejects))
