"""What a source hands to the analysis: messages, and events of the connections that carry them."""

from typing import Final, final

from mypy_extensions import i64, mypyc_attr

from ilinkcap.model.place import Place
from ilinkcap.model.route import Route


@mypyc_attr(acyclic=True)
class Event(Place):
    route: Route
    offset: i64
    """In the bytes of its route."""


# Bytes that were not decoded.
GAP: Final = 0
CUT: Final = 1
MALFORMED: Final = 2
STARTS_INSIDE: Final = 3
ENDS_INSIDE: Final = 4
LATE: Final = 5
SKIPPED_MORE: Final = 6
"""More bytes lost to the signal before it."""
# Other news.
HOLE: Final = 7
"""Bytes are known to have been sent, and have not been seen yet."""
RETRANSMISSION: Final = 8
OUT_OF_ORDER: Final = 9
ZERO_WINDOW: Final = 10
RESET: Final = 11
FINISHED: Final = 12
CLOSED: Final = 13
"""Nothing more is expected on the connection."""


@final
@mypyc_attr(acyclic=True)
class ConnectionEvent(Event):
    def __init__(self, kind: i64, route: Route, at: Place, offset: i64, size: i64, detail: str) -> None:
        super().__init__(at.source, at.frame, at.time)
        self.kind = kind
        self.route = route
        self.offset = offset
        self.size = size
        self.detail = detail
