"""Notes which bytes of the kept packets are known to be messages. `extract` blanks the rest."""

from ilinkcap.model.message import Message
from ilinkcap.model.tcp_row import is_tcp_row


def note_decoded(messages: list[Message]) -> None:
    for message in messages:
        if message.carriers is None or is_tcp_row(message):
            continue
        clean = message.pdu.without_secrets()
        for carrier in message.carriers:
            packet = carrier.packet
            if packet is not None:
                start = max(carrier.start, message.offset)
                part = clean[start - message.offset : carrier.end - message.offset]
                if packet.decoded is None:
                    packet.decoded = []
                packet.decoded.append((packet.payload_end - (carrier.end - start), part))
