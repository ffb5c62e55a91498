"""A ladder's lines, as the template draws them."""

from dataclasses import dataclass, field

from markupsafe import escape

from dissectors import directions
from dissectors.values import SECOND, duration_text
from ilinkcap.model.message import Message
from ilinkcap.model.tcp_row import is_tcp_row
from ilinkcap.render.text.info import client_id, info, is_alarming, sequence_text
from ilinkcap.render.text.rows import Rows
from ilinkcap.render.tree import as_plain_lines, message_tree
from ilinkcap.summaries.analysis import FindingView
from ilinkcap.summaries.ladders import Ladder, Rung

_MOST_FIELD_BYTES = 3000
_LONG_SILENCE = 5 * SECOND
_WAYS = {directions.TO_CME: "out", directions.FROM_CME: "in"}


@dataclass
class Line:
    kind: str
    """`out`, `in` or `either` for an arrow; `ends`, `pause`, `silence` or `skip` for what stands between arrows."""
    text: str
    other_text: str = ""
    tone: str = ""
    time: str = ""
    frame: str = ""
    number: str = ""
    fields: list[str] = field(default_factory=list)
    findings: list[FindingView] = field(default_factory=list)


def ladder_lines(ladder: Ladder, rows: Rows) -> list[Line]:
    lines: list[Line] = []
    previous: Rung | None = None
    for rung in ladder.finish():
        message = rung.message
        if previous is not None:
            skipped, gap = rung.number - previous.number - 1, message.moment() - previous.message.moment()
            if skipped:
                lines.append(Line("skip", f"{skipped:,} more not shown, in {duration_text(max(gap, 0))}"))
            elif gap >= SECOND:
                lines.append(
                    Line(
                        "silence" if gap >= _LONG_SILENCE else "pause", f"{duration_text(gap)} with no message captured"
                    )
                )
        if previous is None or {*previous.message.client_and_gateway()} != {*message.client_and_gateway()}:
            lines.append(Line("ends", *message.client_and_gateway()))
        lines.append(_arrow(rung, rows))
        previous = rung
    return lines


def _arrow(rung: Rung, rows: Rows) -> Line:
    message, is_tcp = rung.message, is_tcp_row(rung.message)
    is_bad = (
        message.rejects is not None
        or is_alarming(message)
        or any(each.record.severity != "note" for each in rung.findings)
    )
    return Line(
        _WAYS.get(message.direction, "either"),
        f"TCP {message.pdu.name}" if is_tcp else message.pdu.name,
        " ".join(filter(None, (client_id(message), info(message, rows.instruments)))),
        " ".join(filter(None, ("bad" * is_bad, "tcp" * is_tcp))),
        rows.clock.brief(message.time),
        message.short(),
        sequence_text(message),
        _fields(message, rows),
        rung.findings,
    )


def _fields(message: Message, rows: Rows) -> list[str]:
    """The packet and the message first, since the page says much of the rest elsewhere."""
    analysis, *wire = message_tree(message, rows).children
    for node in wire:
        node.children = [each for each in node.children if not each.brief]
    lines = [line[:300] for node in (*wire, analysis) for line in as_plain_lines(node)]
    size = 0
    for count, line in enumerate(lines):
        size += len(escape(line).encode()) + 1
        if size > _MOST_FIELD_BYTES:
            return [
                *lines[:count],
                f"… {len(lines) - count:,} more lines are left out. To see them, run ilinkcap show -V.",
            ]
    return lines
