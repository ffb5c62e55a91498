"""A fault on a connection that the session does not depend on: its backup, or a second logon beside the live one."""

from typing import final

from dissectors import directions
from ilinkcap.model.finding import Outcome
from ilinkcap.model.route import address_of
from ilinkcap.model.words import Words
from ilinkcap.track.session.availability import is_lost
from ilinkcap.track.state.sessions import Connection


@final
class Aside:
    def __init__(self, connection: Connection, primary: Connection | None) -> None:
        self.connection = connection
        self.primary = primary
        """A second logon came while this primary was live. For a backup it is None."""
        self.host = "" if primary is None else _host_of(connection)

    def holds(self) -> bool:
        """A client that has restarted is also turned away, while CME still holds its dead connection."""
        primary = self.primary
        if primary is None or self.host != _host_of(primary):
            return True
        return primary.flow(directions.TO_CME).last.time > self.connection.opened.time


def _host_of(connection: Connection) -> str:
    return address_of(connection.flow(directions.TO_CME).route.src)


def aside_of(connection: Connection) -> Aside | None:
    primary = connection.session.primary
    if connection.is_backup():
        return Aside(connection, None)
    if primary is None or primary is connection or connection.established is not None or not connection.has_logon:
        return None
    is_live = primary.is_unended() and primary.flows[0].route.has_addresses and not is_lost(primary)
    return Aside(connection, primary) if is_live else None


def describe_aside(aside: Aside, outcome: Outcome) -> Words:
    route = aside.connection.flow(directions.TO_CME).route
    if aside.primary is None:
        gateway = f", to {route.dst}" if route.has_addresses else ""
        return Words(f"This was the backup connection{gateway}.", qualifier="Backup connection")
    held_by = aside.primary.flow(directions.TO_CME).route.src
    if not aside.holds():
        summary = f"The session's earlier connection, from {held_by}, had not been closed."
        advice = "Close the earlier connection, or wait until CME ends it, before logging on again."
        return Words(summary, advice=advice if outcome.cause is None else None)
    return Words(
        f"The logon came from {aside.host} while the session was up from {held_by}.",
        qualifier=f"Second logon from {aside.host}",
        advice=f"Find the second process on {aside.host}. Stop it logging on while the session is in use.",
    )
