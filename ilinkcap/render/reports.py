"""The summaries of `rejects` and `order`, for people."""

from rich.text import Text

from dissectors import tags
from dissectors.values import counted, duration_text
from ilinkcap.clock import Clock
from ilinkcap.model.message import Message
from ilinkcap.render.charts import sparkline
from ilinkcap.render.screen import Screen, styled
from ilinkcap.render.table import type_name
from ilinkcap.render.text.info import client_id, details, info
from ilinkcap.render.text.rows import Rows, arrow
from ilinkcap.summaries.analysis import RejectView
from ilinkcap.summaries.timeline import spread

_CHART_SLOTS = 40


def print_rejects(screen: Screen, rows: list[RejectView], clock: Clock, span: tuple[int, int]) -> None:
    first, last = min(row.first.time for row in rows), max(row.last.time for row in rows)
    is_brief = clock.dated(first) == clock.dated(last)
    when = f" at {clock.dated(last)} {clock.name}" if is_brief else f" from {clock.period(first, last)}"
    screen.line((counted(sum(row.record.count for row in rows), "reject") + when * bool(last), "bold"))
    if last:
        screen.line((f"The charts span the capture, {clock.period(*span)}.", "dim"))
    for row in rows:
        record = row.record
        code = f"  {record.field} {record.code}" if record.meaning else ""
        screen.line()
        screen.line((record.meaning or row.headline, "bold red"), (code, "dim"), lead=(f"{record.count:>7,} ", "bold"))
        seen = f"{clock.brief(row.first.time)} ({row.first.where})"
        if record.count > 1:
            seen += f" to {clock.brief(row.last.time)} ({row.last.where})"
        facts = [("When", seen), (row.speaker, f'"{record.text}"' if record.text else ""), ("Example", row.request)]
        if row.remarked:
            facts.append(
                ("Found", f"In {row.remarked.where}: " * (row.remarked != row.first) + " ".join(record.remarks))
            )
        if record.pattern:
            facts += [("Pattern", record.pattern["summary"]), ("Filter", f"-Y '{record.pattern['filter']}'")]
        if record.meaning:
            facts += [("Usually", record.cause or ""), ("Do", record.advice)]
        screen.line((sparkline(spread(row.over_time, *span, _CHART_SLOTS)), "red"), indent=8)
        for title, fact in facts:
            lead = (f"{title:9}", "bold green" if title == "Do" else "dim")
            if fact:
                screen.line(fact, indent=8, lead=lead, wrap=title != "Filter")


def print_rejects_by(screen: Screen, counts: list[RejectView], by: str, clock: Clock, span: tuple[int, int]) -> None:
    table: list[list[str | Text]] = [
        [
            row.value or "(none)",
            f"{row.record.count:,}",
            styled((row.headline, "red")),
            clock.brief(row.first.time)[:8],
            clock.brief(row.last.time)[:8],
            sparkline(spread(row.over_time, *span, 30 if screen.console.width >= 120 else 10)),
        ]
        for row in counts
    ]
    screen.table(
        [by, "Count", "Reason", "First", "Last", "Over time"], table, right=("Count", "First", "Last", "Over time")
    )


def print_order(screen: Screen, life: list[Message], shown: list[Message], rows: Rows, final_state: str) -> None:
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
    screen.line(final_state, lead=("Final state: ", "bold"))
