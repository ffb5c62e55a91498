"""What `overview` and `report` say: sentences, the most needed first, and the command that shows more."""

from dataclasses import dataclass, field

from dissectors.values import counted, duration_text
from ilinkcap.clock import Clock
from ilinkcap.model.finding import ERROR, NOTE
from ilinkcap.rules.wording import listed
from ilinkcap.summaries.analysis import DOWN, UNKNOWN, Analysis, OrderView, ProblemView, SessionView, share_of

_FEWEST_FOR_RATE = 20
_AT_TAP = {
    "cme": "That is at the tap nearer CME. The other tap sees a median of {} more.",
    "client": "That is at the tap nearer the client. The other tap sees a median of {} less.",
}


@dataclass
class Paragraph:
    title: str
    sentences: list[str]
    command: list[str] = field(default_factory=list)
    """This is the command's name and options, without the captures."""
    severity: str = NOTE


def period_words(analysis: Analysis, clock: Clock) -> str:
    start, end = analysis.span
    return f"{clock.period(start, end)} ({duration_text(end - start)})" if end else "The input has no times"


def size_words(analysis: Analysis) -> str:
    counts = {
        "message": analysis.message_count,
        "session": len(analysis.session_views),
        "reject": analysis.reject_count,
    }
    return ", ".join(counted(count, noun) for noun, count in counts.items())


def peak_words(analysis: Analysis) -> str:
    """A rate would make too much of a few messages."""
    return f"peak {analysis.peak:,}/s" if analysis.peak >= _FEWEST_FOR_RATE else f"{analysis.message_count:,} in all"


def clear_sentences(analysis: Analysis) -> list[str]:
    """Gives the verdict if there is no problem."""
    if analysis.main_problems or analysis.scattered:
        return []
    if analysis.latency_view.outliers:
        read = counted(analysis.message_count, "message")
        return [f"No fault was found in the {read} read, but some round trips were slow."]
    return analysis.all_clear


def notes_words(analysis: Analysis) -> str:
    return "Worth noting: " * bool(analysis.note_titles) + " ".join(f"{each}." for each in analysis.note_titles)


def scattered_words(scattered: list[ProblemView]) -> str:
    count = sum(each.lead.count for each in scattered)
    return f"{counted(count, 'scattered reject')}, for {counted(len(scattered), 'reason')}"


def scattered_paragraph(analysis: Analysis) -> Paragraph | None:
    if not (scattered := analysis.scattered):
        return None
    most = max(scattered, key=lambda each: each.lead.count).lead
    sentences = [f"The most frequent, {most.count:,} times: {most.example.headline}."]
    return Paragraph(scattered_words(scattered), sentences, ["rejects"])


def sessions_paragraph(analysis: Analysis, clock: Clock) -> Paragraph:
    rows = analysis.sessions_by_concern
    down = [row.label for row in rows if row.is_down]
    doubtful = [row.label for row in rows if row.has_faults and row.record.state == UNKNOWN]
    back = [row for row in rows if row.has_faults and not row.is_down and row.record.state != UNKNOWN]
    rejected = sorted((row for row in rows if row.has_many_rejects), key=lambda row: -row.record.rejects)
    groups = [
        (f"{len(down):,} of {len(rows):,} down at the end: {{}}." if len(rows) > 1 else "{} is down at the end.", down),
        ("The capture does not show whether {} came back.", doubtful),
        (_earlier_fault(back, clock), [row.label for row in back]),
        ("{} had far more rejects than the rest.", [f"{row.label} ({row.record.rejects:,})" for row in rejected]),
    ]
    sentences = [words.format(listed(names, 5)) for words, names in groups if names]
    quiet = "None ended abnormally." if rows else "There are none."
    return Paragraph("Sessions", sentences or [quiet], ["sessions"] * bool(sentences), ERROR if down else NOTE)


def _earlier_fault(rows: list[SessionView], clock: Clock) -> str:
    outages = [each for row in rows for each in row.periods if each.state == DOWN]
    if len(rows) == 1 and len(outages) == 1 and outages[0].start and outages[0].was_up:
        start, end = (clock.brief(time)[:8] for time in (outages[0].start, outages[0].end))
        return f"{{}} dropped at {start} and was back at {end}."
    return "{} lost a connection or a logon earlier."


def orders_paragraph(analysis: Analysis) -> Paragraph:
    live = analysis.live_orders

    def told(counts: dict[str, int], words: str) -> list[str]:
        return [f"{sum(counts.values()):,} {words.format(listed(sorted(counts), 3))}."] if counts else []

    sentences = told(live.unanswered, "in doubt, with no answer from CME ({})")
    sentences += told(live.unconfirmed, "left working when {} went down")
    is_unsure = bool(sentences)
    if is_unsure:
        sentences[-1] += " Treat them as live."
    sentences += told(live.left_at_logout, "left working when {} logged out, which cancels nothing")
    rest = [f"{live.working:,} {'more ' * bool(sentences)}working" if live.working else ""]
    rest += [f"{live.in_flight:,} just sent as the capture ends" if live.in_flight else ""]
    if any(rest):
        sentences.append(f"{'' if sentences or live.in_flight else 'None in doubt; '}{', '.join(filter(None, rest))}.")
    command = ["orders"] * bool(sentences)
    sentences = sentences or ["No live iLink orders were seen."]
    if not live.is_whole:
        sentences[0] = f"Not all that CME sent was seen, so this may be wrong. {sentences[0]}"
    return Paragraph("Orders", sentences, command, ERROR if is_unsure else NOTE)


def order_doubt(order: OrderView, clock: Clock) -> str:
    since = "" if order.unconfirmed_since is None else f" at {clock.brief(order.unconfirmed_since)[:12]}"
    state = "No answer from CME" if order.record.state == "in_doubt" else f"Working{since}"
    return "; ".join(filter(None, (state, order.remark)))


def latency_paragraph(analysis: Analysis) -> Paragraph:
    latency = analysis.latency_view
    main, outliers = latency.main, latency.outliers
    sentences = [*outliers, "No round trip could be timed."]
    if main is not None:
        median, share = duration_text(main.p50_ns), share_of(main.inside_cme, main.count)
        tail = f"p99 {duration_text(main.p99_ns)}, " if main.count >= 100 else ""
        usual = f"{'All ' * bool(outliers)}{main.type}s: median {median}, {tail}slowest {duration_text(main.max_ns)}"
        sentences[-1] = f"One {main.type} took {median}" if main.count == 1 else usual
        sentences[-1] += f"; {share} inside CME." if share else "."
    if main is not None and main.between_taps:
        gap = duration_text(main.between_taps["p50_ns"])
        sentences.append(_AT_TAP.get(main.tap or "", "The two taps differ by {}.").format(gap))
    if latency.left_out:
        sentences.append(f"This leaves out {counted(latency.left_out, 'round trip')} that no single clock has timed.")
    return Paragraph("Latency", sentences, ["latency"] * bool(outliers), "warning" if outliers else NOTE)


def capture_paragraph(analysis: Analysis) -> Paragraph:
    command = ["diagnose"] * bool(analysis.capture_findings)
    return Paragraph("Capture", analysis.on_capture, command, "warning" if analysis.blind_spots else NOTE)


def state_paragraphs(analysis: Analysis, clock: Clock) -> list[Paragraph]:
    if not analysis.message_count or not analysis.has_ilink:
        return [capture_paragraph(analysis)]
    others = (orders_paragraph, latency_paragraph, capture_paragraph)
    return [sessions_paragraph(analysis, clock), *(paragraph(analysis) for paragraph in others)]
