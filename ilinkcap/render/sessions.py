"""The answer of `sessions`, for people."""

from typing import Any

from dissectors.values import counted
from ilinkcap.clock import Clock
from ilinkcap.render.listing import Column, print_listing
from ilinkcap.render.screen import SEVERITY_STYLES, Screen
from ilinkcap.summaries.analysis import SessionView


def _state(state: str) -> str:
    return state.replace("_", " ")


def print_session_rows(screen: Screen, rows: list[SessionView], clock: Clock) -> None:
    down, back = sum(row.is_down for row in rows), sum(row.has_faults and not row.is_down for row in rows)
    facts = [
        f"{down:,} down at the end" if down else "",
        f"{back:,} lost a connection or a logon earlier" if back else "",
    ]
    screen.line(
        (f"{counted(len(rows), 'session')}: {', '.join(filter(None, facts)) or 'none ended abnormally'}.", "bold")
    )
    has_namesakes = any(row.record.session and row.label != row.record.session for row in rows)
    columns = [
        Column("Session"),
        Column("State"),
        Column("Client", rank=5),
        Column("Gateway", rank=0 if has_namesakes else 4),
        Column("Messages", right=True, rank=1),
        Column("Rejects", right=True),
        Column("Connections", right=True, rank=6),
        Column("From", rank=3),
        Column("Until", rank=2),
    ]
    cells = [
        [
            row.record.session or row.client,
            _state(row.record.state),
            row.client,
            row.gateway,
            f"{row.record.messages:,}",
            f"{row.record.rejects:,}",
            f"{row.record.connections:,}",
            clock.brief(row.start)[:8],
            clock.brief(row.until)[:8],
        ]
        for row in rows
    ]
    styles = ["red" if row.is_down else "yellow" if row.stands_out else "" for row in rows]
    print_listing(screen, columns, cells, styles, [row.fate for row in rows], "Ending")
    screen.line((f"Times are in {clock.name}. -V or --session gives connections and numbers.", "dim"))


def print_session_details(screen: Screen, records: list[dict[str, Any]], clock: Clock) -> None:
    def when(utc_text: str) -> str:
        return clock.localise(utc_text)[:23].replace("T", " ")

    def numbers(span: list[int] | None) -> str:
        return f"{span[0]} to {span[1]}" if span else "none"

    for position, record in enumerate(records):
        if position:
            screen.line()
        versions = "/".join(map(str, record["versions"]))
        identity = [("firm", record["firm"]), ("segment", record["segment"]), ("schema version", versions)]
        described = "".join(f", {title} {value}" for title, value in identity if value)
        screen.line(
            (f"Session {record['session'] or '(no logon in the capture)'}", "bold cyan"),
            f"  {record['protocol']}{described}",
        )
        screen.line(f"{_state(record['state'])} when the capture ends", indent=2, lead=("State     ", "dim"))
        first, last = when(record["first_time"]), when(record["last_time"])
        screen.line(f"{first} to {last.removeprefix(first[:11])} {clock.name}", indent=2, lead=("Active    ", "dim"))
        rejects = (counted(record["rejects"], "reject"), "red" if record["rejects"] else "")
        counts = (
            counted(record["messages"], "message"),
            ", ",
            rejects,
            ", ",
            counted(record["connections"], "connection"),
        )
        screen.line(*counts, indent=2, lead=("Traffic   ", "dim"))
        for each in record["sequence_ranges"]:
            uuid = f", UUID {each['uuid']}" if each["uuid"] is not None else ""
            screen.line(
                f"client {numbers(each['to_cme'])}, CME {numbers(each['from_cme'])}{uuid}",
                indent=2,
                lead=("Numbers   ", "dim"),
            )
        if (earlier := record["connections"] - len(record["connection_list"])) > 0:
            screen.line((f"The list leaves out {counted(earlier, 'earlier connection')}.", "dim"), indent=12)
        for link in record["connection_list"]:
            role = f", {link['role']}" if link["role"] else ""
            screen.line(
                (f"{link['client']} → {link['gateway']}" if link["client"] else "no addresses") + role,
                indent=2,
                lead=(f"{when(link['first_time'])[11:19]}  ", "dim"),
            )
            severity = link["ending_severity"]
            screen.line(
                (link["ending"], SEVERITY_STYLES[severity] if severity in ("warning", "error") else ""), indent=12
            )
