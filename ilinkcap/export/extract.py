"""Writes the packets behind selected messages as a capture."""

import marshal
import re
from array import array
from itertools import groupby
from typing import IO

import dpkt

from ilinkcap.capture.packet import Packet
from ilinkcap.capture.writers import PcapngWriter, PcapWriter
from ilinkcap.render.info import details, info
from ilinkcap.render.plain import printable
from ilinkcap.render.rows import Rows
from ilinkcap.tcp.events import Message

_BLANK = b"*"
_HEADER = re.compile(rb"..\xfe\xca.{0,8}|8=FIX[T.0-9]*(?:\x019=[0-9]*\x01?)?|.{1,4}\Z", re.DOTALL)


def writer_for(path: str, file: IO[bytes]) -> PcapWriter | PcapngWriter:
    return PcapWriter(file) if path.lower().endswith((".pcap", ".cap")) else PcapngWriter(file)


class Extractor:
    """Takes messages read with their packets kept. A payload byte is blanked unless it is known to be no secret."""

    def __init__(self, rows: Rows, spool: IO[bytes]) -> None:
        self._rows = rows
        self._spool = spool
        self._waiting: dict[Packet, list[str]] = {}
        """Chosen packets whose last message may still be incomplete, with their comments."""
        self._ordinals = array("q")
        self._positions = array("q")

    def add(self, batch: list[Message], selected: list[Message]) -> None:
        for message in () if self._rows.show_secrets else batch:
            _note_decoded(message)
        for message in selected:
            self._choose(message, self._explanation(message))
            if message.rejects and (request := message.request):
                role = "the likely request" if message.inferred else "the request"
                self._choose(request, self._explanation(request))
                self._choose(request, f"This is {role} of the reject that was in {message.where()}")
        for packet in [packet for packet in self._waiting if self._is_settled(packet)]:
            self._put_aside(packet)

    def _explanation(self, message: Message) -> str:
        rows = self._rows
        words = [info(message, rows.instruments), *details(message, rows.instruments, rows.clock, rows.show_secrets)]
        if reason := message.rejects[0].reason if message.rejects else None:
            words.append(f"What to do: {reason.advice}")
        return f"{message.pdu.name} (originally {message.where()}): " + ". ".join(filter(None, words))

    def is_waiting(self) -> bool:
        return bool(self._waiting)

    def _choose(self, message: Message, comment: str) -> None:
        packets = [carrier.packet for carrier in message.carriers or [] if carrier.packet]
        for packet in packets:
            for each in packet.fragments or [packet]:
                self._waiting.setdefault(each, [])
        self._waiting[packets[-1]].append(printable(comment))

    def _is_settled(self, packet: Packet) -> bool:
        if self._rows.show_secrets or packet.payload_at == packet.payload_end:
            return True
        return packet.decoded is not None and packet.decoded[-1][0] + len(packet.decoded[-1][1]) == packet.payload_end

    def _put_aside(self, packet: Packet) -> None:
        data = packet.data if self._rows.show_secrets else _blanked(packet)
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
            for entry in entries:  # a packet may have been chosen again, as a request
                self._spool.seek(self._positions[entry])
                link_type, time, data, cut, more = marshal.load(self._spool)
                comments += more
            writer.write(link_type, time, data, cut, "\n".join(dict.fromkeys(comments)))
            count += 1
        writer.finish()
        return count


def _note_decoded(message: Message) -> None:
    clean = message.pdu.without_secrets()
    for carrier in message.carriers or []:
        if packet := carrier.packet:
            start = max(carrier.start, message.offset)
            part = clean[start - message.offset : carrier.end - message.offset]
            if packet.decoded is None:
                packet.decoded = []
            packet.decoded.append((packet.payload_end - (carrier.end - start), part))


def _blanked(packet: Packet) -> bytes:
    start, end = packet.payload_at, packet.payload_end
    data = bytearray(packet.data)
    data[start:end] = _BLANK * (end - start)
    for at, part in packet.decoded or []:
        data[at : at + len(part)] = part
    if packet.decoded:  # an unfinished message keeps its header, which a reader needs to trust the ones before it
        after = at + len(part)
        header = _HEADER.match(packet.data, after, end)
        data[after : header.end() if header else after] = header[0] if header else b""
    if data != packet.data and packet.tcp_at >= 0:
        at = packet.tcp_at + 16
        # Adjusts the TCP checksum by the change. in_cksum gives the complement of a sum.
        total = (~int.from_bytes(data[at : at + 2], "big") & 0xFFFF) + dpkt.in_cksum(packet.data[start:end])
        total += ~dpkt.in_cksum(bytes(data[start:end])) & 0xFFFF
        while total > 0xFFFF:
            total = (total & 0xFFFF) + (total >> 16)
        data[at : at + 2] = (~total & 0xFFFF).to_bytes(2, "big")
    return bytes(data)
