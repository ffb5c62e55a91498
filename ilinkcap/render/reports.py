"""The summaries of `rejects` and `order`, for people."""

from rich.text import Text

from dissectors import tags
from dissectors.pdu import FIX
from dissectors.values import counted, duration_text
from ilinkcap.clock import Clock
from ilinkcap.model.message import Message
from ilinkcap.render.charts import sparkline
from ilinkcap.render.screen import Screen, styled
from ilinkcap.render.table import type_name
from ilinkcap.render.text.info import client_id, details, info, request_words
from ilinkcap.render.text.rows import Rows, arrow
from ilinkcap.summaries.final_state import final_state
from ilinkcap.summaries.reject_counts import ReasonCount

_CHART_SLOTS = 40


def print_rejects(screen: Screen, counts: list[ReasonCount], rows: Rows, span: tuple[int, int]) -> None:
    clock = rows.clock
    total = counted(sum(row.count for row in counts), "reject")
    screen.line((f"{total} from {clock.period(*span)}", "bold"))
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
        said = "Text" if reject.pdu.protocol == FIX else "CME said"
        facts = [("When", seen), (said, f'"{reject.text()}"' if reject.text() else "")]
        if example.request:
            facts.append(("Example", request_words(example, example.request, rows.instruments)))
        if row.remarked:
            where = "" if row.remarked is example else f"In {row.remarked.where()}: "
            facts.append(("Found", where + " ".join(row.remarked.remarks or [])))
        if row.pattern:
            facts += [("Pattern", str(row.pattern["summary"])), ("Filter", f"-Y '{row.pattern['filter']}'")]
        if reject.reason:
            facts += [("Usually", reject.reason.cause), ("Do", reject.reason.advice)]
        screen.line((sparkline(row.timeline.spread(*span, _CHART_SLOTS)), "red"), indent=8)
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
            sparkline(row.timeline.spread(*span, 30 if screen.console.width >= 120 else 10)),
        ]
        for row in counts
    ]
    screen.table(
        [by, "Count", "Reason", "First", "Last", "Over time"], table, right=("Count", "First", "Last", "Over time")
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
