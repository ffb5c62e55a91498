"""The summaries of `rejects`, `sessions`, `order` and `latency`, for people."""

from typing import Any

from rich.text import Text

from dissectors import tags
from dissectors.values import counted, duration_text
from ilinkcap.clock import Clock
from ilinkcap.model.message import Message
from ilinkcap.render.screen import SEVERITY_STYLES, Screen, styled
from ilinkcap.render.table import type_name
from ilinkcap.render.text.info import client_id, details, info, request_words
from ilinkcap.render.text.rows import Rows, arrow
from ilinkcap.summaries.final_state import final_state
from ilinkcap.summaries.latency import SLOWEST, Distribution, Latencies
from ilinkcap.summaries.reject_counts import ReasonCount

_BARS = "·▁▂▃▄▅▆▇█"
_CHART_SLOTS = 40
_CHARTED_TYPES = 3


def _sparkline(counts: list[int]) -> str:
    return "".join(_BARS[-(-count * 8 // max(counts))] for count in counts)


def print_rejects(screen: Screen, counts: list[ReasonCount], rows: Rows, span: tuple[int, int]) -> None:
    clock = rows.clock
    start, end = (clock.text(time)[:19].replace("T", " ") for time in span)
    total = counted(sum(row.count for row in counts), "reject")
    screen.line((f"{total} from {start} to {end.removeprefix(start[:11])} {clock.name}", "bold"))
    for row in counts:
        reject, example = row.reject, row.example
        code = f"  {reject.field} {reject.code}" if reject.reason else ""
        screen.line()
        screen.line(
            (reject.reason.worded if reject.reason else reject.worded(), "bold red"),
            (code, "dim"),
            lead=(f"{row.count:>7,} ", "bold"),
        )
        seen = f"{clock.brief(example.time)} ({example.where()})"
        if row.count > 1:
            seen += f" to {clock.brief(row.last.time)} ({row.last.where()})"
        facts = [("When", seen), ("CME said", f'"{reject.text()}"' if reject.text() else "")]
        if example.request:
            facts.append(("Example", request_words(example, example.request, rows.instruments)))
        if row.remarked:
            where = "" if row.remarked is example else f"In {row.remarked.where()}: "
            facts.append(("Found", where + " ".join(row.remarked.remarks or [])))
        if row.pattern:
            facts += [("Pattern", str(row.pattern["summary"])), ("Filter", f"-Y '{row.pattern['filter']}'")]
        if reject.reason:
            facts += [("Usually", reject.reason.cause), ("Do", reject.reason.advice)]
        screen.line((_sparkline(row.timeline.spread(*span, _CHART_SLOTS)), "red"), indent=8)
        for title, fact in facts:
            lead = (f"{title:9}", "bold green" if title == "Do" else "dim")
            if fact:
                screen.line(fact, indent=8, lead=lead, wrap=title != "Filter")


def print_rejects_by(screen: Screen, counts: list[ReasonCount], by: str, clock: Clock, span: tuple[int, int]) -> None:
    table: list[list[str | Text]] = [
        [
            row.group or "(none)",
            f"{row.count:,}",
            styled((row.reject.worded(), "red")),
            clock.brief(row.example.time)[:8],
            clock.brief(row.last.time)[:8],
            _sparkline(row.timeline.spread(*span, 30 if screen.console.width >= 120 else 10)),
        ]
        for row in counts
    ]
    screen.table(
        [by, "Count", "Reason", "First", "Last", "Over time"], table, right=("Count", "First", "Last", "Over time")
    )


def print_sessions(screen: Screen, records: list[dict[str, Any]], clock: Clock) -> None:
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
        for link in record["connection_list"]:
            role = f", {link['role']}" if link["role"] else ""
            screen.line(
                f"{link['client']} → {link['gateway']}{role}",
                indent=2,
                lead=(f"{when(link['first_time'])[11:19]}  ", "dim"),
            )
            severity = link["ending_severity"]
            screen.line(
                (link["ending"], SEVERITY_STYLES[severity] if severity in ("warning", "error") else ""), indent=12
            )


def print_order(screen: Screen, life: list[Message], shown: list[Message], rows: Rows) -> None:
    def distinct(values: list[str]) -> str:
        return " → ".join(dict.fromkeys(value for value in values if value not in ("", "0")))

    start = life[0]
    order_id = distinct([each.unwrapped().text(tags.ORDER_ID) for each in life])
    facts = [
        ("ClOrdID", distinct([client_id(each) for each in life])),
        ("OrderID", order_id),
        ("session", start.session),
    ]
    screen.line((", ".join(f"{title} {value}" for title, value in facts if value), "bold cyan"))
    screen.line((f"First seen {rows.clock.text(start.time)}", "dim"))
    width = max(len(each.short()) for each in life)
    name_width = 15 if screen.console.width < 120 else max(len(each.pdu.name) for each in life)
    for message in shown:
        elapsed = f"+{duration_text(message.time - start.time)}"
        name = type_name(message.pdu.name, name_width)
        lead = f"{message.short():>{max(width, 5)}} {elapsed:>11} {arrow(message)} {name:{name_width}} "
        screen.line((info(message, rows.instruments), "bold red" if message.rejects else ""), lead=(lead, "dim"))
        for detail in details(message, rows.instruments, rows.clock, rows.show_secrets)[bool(message.rejects) :]:
            screen.line(detail, indent=len(lead), lead="↳ ")
    screen.line(final_state(life), lead=("Final state: ", "bold"))


def _figures(title: str, distribution: Distribution) -> list[str | Text]:
    values = [*distribution.percentiles([500, 990, 999]), distribution.largest]
    return [title, f"{distribution.count:,}", *map(duration_text, values)]


def print_latency(screen: Screen, latencies: Latencies, rows: Rows) -> None:
    by_type = latencies.busiest_first()
    screen.line(("From a request's last packet to its first response, by the capture's clock", "dim"))
    table = []
    for name, trips in by_type:
        table.append(_figures(name, trips.all))
        if trips.delayed.count:
            parts = [("  delayed by CME", trips.delayed), ("  not delayed", trips.undelayed)]
            table += [_figures(title, part) for title, part in parts if part.count]
        if trips.sending.count:
            table.append(_figures("  plus, between its packets", trips.sending))
    figures = ("Count", "p50", "p99", "p99.9", "Max")
    screen.table(["Request", *figures], table, right=figures)
    for name, trips in by_type[:_CHARTED_TYPES]:
        buckets = trips.all.histogram()
        if trips.all.count >= 5:
            screen.line()
            screen.line((name, "bold"))
            for bound, count in buckets:
                bar = "█" * -(-count * _CHART_SLOTS // max(count for _, count in buckets))
                screen.line((bar, "cyan"), f" {count:,}" if count else "", lead=f"{'< ' + duration_text(bound):>14} ")
    slowest = sorted((each for _, trips in by_type for each in trips.slowest), key=lambda each: -each[1])
    screen.line()
    screen.table(
        ["Slowest", "Request", "Response", "Time", "Type"],
        [
            [
                duration_text(latency),
                each.request.short(),
                each.short(),
                rows.clock.brief(each.request.time),
                each.request.pdu.name + (" (delayed)" if each.delay else ""),
            ]
            for each, latency in slowest[:SLOWEST]
            if each.request
        ],
        right=("Slowest", "Request", "Response"),
    )
