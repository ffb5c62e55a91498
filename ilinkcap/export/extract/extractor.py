"""Writes the packets behind selected messages as a capture."""

import marshal
from array import array
from itertools import groupby
from typing import IO

from ilinkcap.capture.formats.writers import PcapngWriter, PcapWriter
from ilinkcap.errors import UsageError
from ilinkcap.export.destination import Destination, file_destination
from ilinkcap.export.extract.blanking import RecentMessages, blanked, is_settled, least_blanked, with_siblings
from ilinkcap.export.extract.comments import comment
from ilinkcap.export.extract.decoded_spans import note_decoded
from ilinkcap.model.message import Message
from ilinkcap.model.packet import Packet
from ilinkcap.model.tcp_row import is_tcp_row
from ilinkcap.render.text.info import details, info
from ilinkcap.render.text.plain import printable
from ilinkcap.render.text.rows import Rows


def capture_destination(typed: str, inputs: list[str]) -> Destination:
    destination = file_destination(typed, inputs, for_capture=True)
    if destination.is_terminal():
        raise UsageError("A capture cannot be shown on a terminal. Give -o a file, or pipe it.")
    return destination


def writer_for(path: str, file: IO[bytes]) -> PcapWriter | PcapngWriter:
    return PcapWriter(file) if path.lower().endswith((".pcap", ".cap")) else PcapngWriter(file)


class Extractor:
    """Takes messages that were read with their packets kept."""

    def __init__(self, rows: Rows, spool: IO[bytes], with_tcp_rows: bool) -> None:
        self._recent = RecentMessages() if with_tcp_rows and not rows.show_secrets else None
        self._rows = rows
        self._spool = spool
        self._waiting: dict[Packet, list[str]] = {}
        """Chosen packets whose last message may still be incomplete, with their comments."""
        self._ordinals = array("q")
        self._positions = array("q")

    def add(self, batch: list[Message], selected: list[Message]) -> None:
        if not self._rows.show_secrets:
            note_decoded(batch)
        if self._recent is not None:
            for message in batch:
                if not is_tcp_row(message):
                    self._recent.add(message)
        for message in selected:
            if is_tcp_row(message):
                self._choose_row(message)
                continue
            self._choose(message, self._explanation(message))
            if message.rejects and (request := message.request):
                role = "the likely request" if message.inferred else "the request"
                self._choose(request, self._explanation(request))
                self._choose(request, f"This is {role} of the reject that was in {message.where()}")
        for packet in [packet for packet in self._waiting if self._rows.show_secrets or is_settled(packet)]:
            self._put_aside(packet)

    def _choose_row(self, row: Message) -> None:
        packet = row.carriers[0].packet if row.carriers else None
        if packet is None:  # a gap
            return
        self._choose(row, self._explanation(row))
        if packet.datagram is None:  # the row has its own copy, for which no later message will vouch
            if self._recent is not None:
                self._recent.vouch_for(packet, row.route)
            self._put_aside(packet)

    def _explanation(self, message: Message) -> str:
        rows = self._rows
        words = [info(message, rows.instruments), *details(message, rows.instruments, rows.clock, rows.show_secrets)]
        firm = message.owner.resolved().firm if message.owner else None
        return comment(message.pdu.name, message.session, firm, message.where(), words, message.rejects)

    def is_waiting(self) -> bool:
        return bool(self._waiting)

    def _choose(self, message: Message, words: str) -> None:
        packets = [carrier.packet for carrier in message.carriers or [] if carrier.packet]
        for packet in packets:
            for each in with_siblings(packet):
                self._waiting.setdefault(each, [])
        if packets:  # a message from a log has none
            self._waiting[packets[-1]].append(printable(words))

    def _put_aside(self, packet: Packet) -> None:
        data = packet.data if self._rows.show_secrets else blanked(packet)
        self._ordinals.append(packet.ordinal)
        self._positions.append(self._spool.tell())
        marshal.dump((packet.link_type, packet.time, data, packet.cut, self._waiting.pop(packet)), self._spool)

    def write(self, writer: PcapWriter | PcapngWriter) -> int:
        """Writes the packets in capture order, and gives their number."""
        for packet in list(self._waiting):
            self._put_aside(packet)
        count = 0
        ordinal_of = self._ordinals.__getitem__
        for _, entries in groupby(sorted(range(len(self._ordinals)), key=ordinal_of), key=ordinal_of):
            comments: list[str] = []
            copies: list[bytes] = []
            for entry in entries:  # a packet may have been chosen again, as a request
                self._spool.seek(self._positions[entry])
                link_type, time, data, cut, more = marshal.load(self._spool)
                comments += more
                copies.append(data)
            writer.write(link_type, time, least_blanked(copies), cut, "\n".join(dict.fromkeys(comments)))
            count += 1
        writer.finish()
        return count
