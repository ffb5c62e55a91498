"""The addresses between which messages travel."""

from typing import final

from mypy_extensions import i64

from dissectors import directions


@final
class Route:
    """One direction of a connection, as later stages know it."""

    def __init__(self, src: str, dst: str) -> None:
        self.src = src
        self.dst = dst
        self.direction: i64 = directions.UNKNOWN
        self.confirmed = False
        """Whether a message has shown the direction, and not just the handshake."""
        self.back: Route = self
        self.captured = False
        """Whether any packet went this way."""
        self.watcher: object = None
        """The analysis keeps its state for this direction here."""

    def set_direction(self, direction: i64) -> None:
        self.direction = direction
        self.back.direction = directions.FROM_CME if direction == directions.TO_CME else directions.TO_CME


def split_endpoint(endpoint: str) -> tuple[str, int]:
    address, _, port = endpoint.rpartition(":")
    return address.strip("[]"), int(port)
