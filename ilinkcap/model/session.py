"""Who a message belongs to."""

from typing import final


@final
class SessionIdentity:
    """A session ID on one market segment. What it says may grow as the capture shows more."""

    def __init__(self) -> None:
        self.name: str | None = None
        self.firm: str | None = None
        self.segment: str | None = None
        self.joined: SessionIdentity | None = None
        """The session that this one has turned out to be a part of."""

    def resolved(self) -> "SessionIdentity":
        return self if self.joined is None else self.joined.resolved()
