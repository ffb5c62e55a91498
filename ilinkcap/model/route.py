"""The addresses between which messages travel."""

from itertools import count
from typing import Final, final

from librt.vecs import append, vec
from mypy_extensions import i64

from dissectors import directions
from dissectors.pdu import Pdu
from dissectors.values import MILLISECOND

PROMPT_ACK: Final = MILLISECOND
_MOST_SLOW_ACKS: Final = 2048
_numbers: Final = count()


@final
class Route:
    """One direction of a connection, as later stages know it."""

    def __init__(self, src: str, dst: str, has_addresses: bool = True) -> None:
        self.number: i64 = next(_numbers)
        """Differs from route to route, for tables that are quicker than a dict."""
        self.src = src
        self.dst = dst
        self.has_addresses = has_addresses
        """If not, the input has no packets, and `src` and `dst` are only names."""
        self.stream: i64 = -1
        """Wireshark's number for the connection, if that has been asked for."""
        self.is_excerpt = False
        """Whether it is from a log that may have left messages out."""
        self.is_timed_by_sender = False
        """Whether its times are the messages' own SendingTime."""
        self.direction: i64 = directions.UNKNOWN
        self.confirmed = False
        """Whether a message has shown the direction, and not just the handshake."""
        self.back: Route = self
        self.captured = False
        """Whether any packet went this way."""
        self.first_seq: i64 = 0
        """This is the TCP sequence number at offset 0."""
        self.acknowledged: i64 = 0
        """The receiver's TCP has acknowledged the bytes before this offset."""
        self._slow_acks = vec[i64]()
        """Each is three numbers: the first offset that it newly acknowledged, the one after its last, and its time."""
        self._acks_known_from: i64 = 0
        self.skew: i64 = 0
        """How far the clock that timed this direction is ahead of the other direction's."""
        self.is_skew_exact = False
        self.is_copied = False
        """Whether the capture holds its packets more than once."""
        self.ttl: i64 = 0
        """The sender's latest new packet had this TTL."""
        self.foreign_ttl: i64 = 0
        """This is the TTL of its reset, if that differs."""
        self.largest_delivered: i64 = 0
        """This is the largest payload that was acknowledged without being sent again."""
        self.logon: Pdu | None = None
        """This is the latest logon that went this way. An answer may quote its secrets."""

    def note_slow_ack(self, end: i64, moment: i64) -> None:
        """Takes an acknowledgement that may have come over PROMPT_ACK after some of its bytes."""
        if self.direction != directions.TO_CME:
            return
        if len(self._slow_acks) >= 6 * _MOST_SLOW_ACKS:
            self._slow_acks = self._slow_acks[3 * _MOST_SLOW_ACKS :]
            self._acks_known_from = self._slow_acks[0]
        self._slow_acks = append(append(append(self._slow_acks, self.acknowledged), end), moment)

    def ack_wait(self, end: i64, sent: i64) -> int | None:
        """Gives the most that it took to acknowledge the bytes up to `end`, which were sent to CME at that moment."""
        if end <= self._acks_known_from or end > self.acknowledged:
            return None
        at = len(self._slow_acks) - 3
        while at >= 0 and self._slow_acks[at] >= end:
            at -= 3
        return int(self._slow_acks[at + 2] - sent) if at >= 0 and end <= self._slow_acks[at + 1] else PROMPT_ACK

    def server(self) -> str:
        """With the direction unknown, the receiver stands for it."""
        return self.src if self.direction == directions.FROM_CME else self.dst

    def set_direction(self, direction: i64) -> None:
        self.direction = direction
        self.back.direction = directions.FROM_CME if direction == directions.TO_CME else directions.TO_CME


def split_endpoint(endpoint: str) -> tuple[str, int]:
    """A mere name has neither an address nor a port."""
    address, colon, port = endpoint.rpartition(":")
    return (address.strip("[]"), int(port)) if colon else ("", -1)


def address_of(endpoint: str) -> str:
    return split_endpoint(endpoint)[0] or endpoint
