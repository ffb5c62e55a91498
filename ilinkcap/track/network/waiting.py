"""How long something has been waited for, by what the capture can vouch for."""

from typing import final

from ilinkcap.model.message import Message
from ilinkcap.model.place import Source
from ilinkcap.track.network.clocks import Clocks
from ilinkcap.track.state.counts import MessageCounts
from ilinkcap.track.state.sessions import Connection, Flow


@final
class Waiting:
    def __init__(self, clocks: Clocks, counts: MessageCounts) -> None:
        self.latest_source: Source | None = None
        self._clocks = clocks
        self._counts = counts

    def time_since(self, message: Message, flow: Flow, now: int) -> int:
        """The least that has passed by a time of the capture's, whichever direction's clock that is from."""
        return self._time_after(message.moment(), message.index, flow, now)

    def time_silent(self, connection: Connection, now: int) -> int:
        """The least that has passed since either side of a connection sent a message."""
        latest = connection.latest_flow()
        return self._time_after(latest.last_moment(), latest.last_index, latest, now)

    def _time_after(self, moment: int, index: int, flow: Flow, now: int) -> int:
        for side in (flow, flow.peer):
            # Another file may have run ahead of this connection's, whose writer holds packets back.
            if (written := side.last.source.written_up_to) is not None:
                now = min(now, written.time)
        step = self._clocks.stepped(index, self._counts.messages, flow)
        return now - int(max(flow.route.skew, flow.peer.route.skew)) - moment - max(step, 0)

    def time_watched(self, request: Message, client: Flow, now: int) -> int:
        """For how long after a request the capture would have shown a response.

        A connection may simply drop out of a capture. It is known to be still there while it sends packets, and for
        a keep-alive interval after CME has acknowledged the request.
        """
        connection, last = client.connection, client.connection.last_packet
        passed = self.time_since(request, client, now)
        if last is None:
            return passed
        is_acknowledged = last.route is not client.route and last.moment() >= request.moment()
        is_open = connection.closer is None and connection.replaced_by is None and not client.route.is_copied
        is_current = (
            passed <= connection.keep_alive
            if connection.keep_alive
            else connection.session.connections[-1] is connection
        )
        if is_acknowledged and is_open and is_current and last.source is self.latest_source:
            return passed
        return min(passed, self.time_since(request, client, last.time))
