"""When each side last sent a message, and whether it has outstayed its keep-alive interval."""

from typing import final

from dissectors.values import SECOND
from ilinkcap.model.message import Message
from ilinkcap.model.place import Place
from ilinkcap.track.notices import Notice, Notices
from ilinkcap.track.state import Flow


@final
class FellSilent(Notice):
    """Posted once for each silence."""

    def __init__(self, flow: Flow, at: Place, witness: Message | None) -> None:
        self.flow = flow
        self.at = at
        self.witness = witness
        """The peer's message that reports the lapse."""
        self.interval = flow.connection.keep_alive


@final
class Activity:
    def __init__(self, notices: Notices) -> None:
        self._notices = notices

    def count(self, message: Message, flow: Flow) -> None:
        session = flow.connection.session
        session.messages += 1
        if message.rejects is not None:
            session.rejects += 1
        if message.pdu.version != flow.version:
            flow.version = message.pdu.version
            session.versions.add(flow.version)

    def check(self, at: Place, flow: Flow) -> None:
        """Looks at both flows of a connection whose keep-alive interval applies."""
        interval = flow.connection.keep_alive
        since = at.time - interval - interval // 5  # a heartbeat that is sent on time may arrive a little late
        if flow.last.time < since and flow.last.frame != 0:
            self._fall_silent(flow, at, None)
        if flow.peer.last.time < since and flow.peer.last.frame != 0:
            self._fall_silent(flow.peer, at, None)

    def lapse_reported(self, witness: Message, flow: Flow) -> None:
        """The peer of `flow` says that it has heard nothing."""
        if not flow.last.frame or witness.time - flow.last.time >= (flow.connection.keep_alive * 9 // 10 or SECOND):
            self._fall_silent(flow, witness, witness)

    def _fall_silent(self, flow: Flow, at: Place, witness: Message | None) -> None:
        if not flow.is_silent and not flow.has_unseen_bytes:
            flow.is_silent = True
            self._notices.append(FellSilent(flow, at, witness))

    def passed(self, message: Message, flow: Flow) -> None:
        flow.last.move_to(message)
        flow.is_silent = False
