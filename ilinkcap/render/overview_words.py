"""What `overview` and `report` say: sentences, the most needed first, and the command that shows more."""

from collections import Counter
from dataclasses import dataclass, field

from dissectors.values import SECOND, counted, duration_text
from ilinkcap.clock import Clock
from ilinkcap.model.finding import ERROR, NOTE
from ilinkcap.model.route import split_endpoint
from ilinkcap.render.book_notes import ACKNOWLEDGEMENTS
from ilinkcap.render.latency_words import outlier_words, share_of
from ilinkcap.render.problem_words import all_clear, burst_words, scattered_words
from ilinkcap.rules.capture.clock import CLOCK
from ilinkcap.rules.capture.other_venue import OTHER_VENUE
from ilinkcap.rules.rejects.other_rejects import OTHER_REJECT
from ilinkcap.rules.session.terminated import TERMINATED
from ilinkcap.rules.wording import listed
from ilinkcap.summaries.open_orders import OrderRow
from ilinkcap.summaries.overview import Overview
from ilinkcap.summaries.problems import Problem, Step, names_live_order, session_label
from ilinkcap.track.state.order_state import OrderState

_NAMED = 8
_QUOTED = 70
_FEWEST_FOR_RATE = 20
_FEWEST_FOR_SHARE = 10


@dataclass
class Paragraph:
    title: str
    sentences: list[str]
    command: list[str] = field(default_factory=list)
    """This is the command's name and options, without the captures."""
    severity: str = NOTE
    advice: str = ""
    time: int = 0


def period_words(overview: Overview, clock: Clock) -> str:
    start, end = overview.span
    return f"{clock.period(start, end)} ({duration_text(end - start)})" if end else "The input has no times"


def size_words(overview: Overview) -> str:
    counts = (
        (overview.messages, "message"),
        (len(overview.sessions), "session"),
        (overview.traffic.reject_count, "reject"),
    )
    return ", ".join(counted(*each) for each in counts)


def peak_words(counts: list[int], span: int) -> str:
    """Gives the rate in a chart's fullest slot. In a short one, a rate would make much of a few messages."""
    rate = max(counts) * len(counts) * SECOND / max(span, 1)
    if max(counts) < _FEWEST_FOR_RATE:
        return f"{sum(counts):,} in all"
    return f"top bar {rate:,.0f}/s" if rate >= 10 else f"top bar {rate * 60:,.0f}/min"


def clear_words(overview: Overview, clock: Clock) -> str:
    """The verdict if there is no problem; else empty."""
    if overview.problems or overview.diagnosis.scattered:
        return ""
    if outlier_words(overview.slow_spots, clock):
        return (
            f"No fault was found in the {counted(overview.messages, 'message')} read, but some round trips were slow."
        )
    return all_clear(overview.diagnosis, overview.messages, overview.blind_spots, overview.has_ilink)


def notes_words(overview: Overview) -> str:
    steps = [step for note in overview.diagnosis.notes if not note.is_about_capture() for step in note.steps]
    codes = dict.fromkeys(each.example.code for each in steps if each.example.type is not TERMINATED)
    return f"There are notes: {', '.join(codes)}." if codes else ""


def problem_paragraph(problem: Problem, overview: Overview, clock: Clock) -> Paragraph:
    lead, root = problem.lead, problem.root
    sentences = []
    if lead.session_count and (len(overview.sessions) > 1 or lead.session_count > 1):
        share = lead.count / max(overview.diagnosis.rejects, 1)
        is_part = lead.example.reject is not None and 0.1 <= share < 1 and lead.count >= _FEWEST_FOR_SHARE
        sentences.append(f"On {lead.where(_NAMED)}" + (f"; {min(share, 0.99):.0%} of all rejects." if is_part else "."))
    if lead.burst is not None and lead.is_burst_later():
        sentences.append(burst_words(lead, lead.burst, clock))
    is_caused = problem.is_lead_caused()
    if is_caused:
        sentences += [f"Cause: {root.example.headline}.", _account(root)]
    elif root is not lead:
        sentences.append(f"Before it: {root.example.headline}.")
    if lead.pattern:
        text = "" if lead.example.reject is None else lead.example.reject.text()
        quoted = f'CME said: "{text[:_QUOTED]}{"…" * (len(text) > _QUOTED)}".'
        sentences += [quoted] * bool(text) + [str(lead.pattern["summary"])]
    if not is_caused and (not lead.pattern or lead.example.type is not OTHER_REJECT or names_live_order(lead.example)):
        sentences.append(_account(lead))
    start = problem.start()
    time = start.time if start.frame else 0
    return Paragraph(lead.headline(), sentences, _command_for(problem), problem.severity, problem.advice(), time)


def _account(step: Step) -> str:
    example = step.example
    opening = f"For example, on {session_label(example)}: " if step.session_count > 1 else ""
    return f"{opening}{(example.beyond_headline or example.summary).removesuffix('.')}."


def _command_for(problem: Problem) -> list[str]:
    reject = problem.lead.example.reject
    if reject is not None and reject.code is not None:
        return ["rejects", "--reason", str(reject.code)]
    findings = [each for each in problem.findings() if each.endpoints]
    names = sorted({each.session or "" for each in findings})
    ports = sorted({split_endpoint(each.endpoints[0])[1] for each in findings})
    if 0 < len(names) <= _NAMED and all(name.isascii() and name.isalnum() for name in names):
        return ["diagnose", "--session", ",".join(names)]
    if 0 < len(ports) <= _NAMED // 2 and "" in names and ports[0] >= 0:
        return ["diagnose", "--port", ",".join(map(str, ports))]
    return ["diagnose", *(["--severity", ERROR] if problem.severity == ERROR else [])]


def scattered_paragraph(overview: Overview) -> Paragraph | None:
    scattered = overview.diagnosis.scattered
    if not scattered:
        return None
    most = max(scattered, key=lambda each: each.lead.count).lead
    sentences = [f"The most frequent, {most.count:,} times: {most.example.headline}."]
    return Paragraph(scattered_words(scattered), sentences, ["rejects"], scattered[0].severity)


def sessions_paragraph(overview: Overview) -> Paragraph:
    rows = overview.sessions
    down = [row.label for row in rows if row.is_down]
    back = [row.label for row in rows if row.faults and not row.is_down]
    rejected = sorted((row for row in rows if row.has_many_rejects), key=lambda row: -row.session.rejects)
    groups = [
        (f"{len(down):,} of {len(rows):,} down at the end" if len(rows) > 1 else "Down at the end", down),
        (f"{len(back):,} with an earlier fault", back),
        ("Far more rejects than the rest", [f"{row.label} ({row.session.rejects:,})" for row in rejected]),
    ]
    sentences = [f"{title}: {listed(names, 5)}." for title, names in groups if names]
    quiet = "None ended abnormally." if rows else "There are none."
    return Paragraph("Sessions", sentences or [quiet], ["sessions"] * bool(sentences), ERROR if down else NOTE)


def _sessions_of(rows: list[OrderRow]) -> str:
    return listed(sorted({row.completeness.label() for row in rows}), 3)


def orders_paragraph(overview: Overview) -> Paragraph:
    doubt, sentences = overview.doubt, []
    if doubt.unanswered:
        sentences.append(
            f"{len(doubt.unanswered):,} in doubt, with no answer from CME ({_sessions_of(doubt.unanswered)})."
        )
    if doubt.unconfirmed:
        rows = doubt.unconfirmed
        sentences.append(f"{len(rows):,} left working when {_sessions_of(rows)} went down.")
    is_unsure = bool(sentences)
    if is_unsure:
        sentences[-1] += " Treat them as live."
    if rows := doubt.left_at_logout:
        sentences.append(f"{len(rows):,} left working when {_sessions_of(rows)} logged out, which cancels nothing.")
    rest = [f"{doubt.working:,} {'more ' * bool(sentences)}working" if doubt.working else ""]
    rest += [f"{doubt.in_flight:,} just sent as the capture ends" if doubt.in_flight else ""]
    if any(rest):
        sentences.append(f"{'' if sentences or doubt.in_flight else 'None in doubt; '}{', '.join(filter(None, rest))}.")
    command = ["orders"] * bool(sentences)
    sentences = sentences or ["No live iLink orders were seen."]
    if not doubt.is_whole:
        sentences[0] = f"Not all that CME sent was seen, so this may be wrong. {sentences[0]}"
    return Paragraph("Orders", sentences, command, ERROR if is_unsure else NOTE)


def order_doubt(row: OrderRow, clock: Clock) -> str:
    since, is_unanswered = row.unconfirmed_since(), row.order.state is OrderState.IN_DOUBT
    parts = [
        "No answer from CME"
        if is_unanswered
        else "Working" + ("" if since is None else f" at {clock.brief(since)[:12]}"),
        ACKNOWLEDGEMENTS[row.is_acknowledged()],
        row.note(),
        f"{row.pending()} in flight" if row.waiting else "",
        "cancel on disconnect would spare it" if since is not None and row.outlives_disconnect() else "",
    ]
    return "; ".join(filter(None, parts))


def latency_paragraph(overview: Overview, clock: Clock) -> Paragraph:
    latencies = overview.latencies
    outliers = outlier_words(overview.slow_spots, clock)
    sentences = [*outliers, "No round trip could be timed."]
    if latencies.by_type:
        name, trips = latencies.main_type()
        median, high = map(duration_text, trips.all.percentiles([500, 990]))
        tail, share = f"p99 {high}, " if trips.all.count >= 100 else "", share_of(trips.inside, trips.all.count)
        figures = f"median {median}, {tail}slowest {duration_text(trips.all.largest)}"
        usual = f"One {name} took {median}" if trips.all.count == 1 else f"{'All ' * bool(outliers)}{name}s: {figures}"
        sentences[-1] = usual + (f"; {share} inside CME." if share else ".")
    if latencies.left_out:
        sentences.append(f"Left out for their clocks: {counted(latencies.left_out, 'round trip')}.")
    return Paragraph("Latency", sentences, ["latency"] * bool(outliers), "warning" if outliers else NOTE)


def capture_paragraph(overview: Overview) -> Paragraph:
    findings = overview.capture_findings
    sentences = [f"Not judged: {'; '.join(overview.blind_spots)}."] if overview.blind_spots else []
    sentences += [each.summary for each in findings if each.type is CLOCK][:1]
    counts: Counter[tuple[str, str]] = Counter()
    for each in sorted(findings, key=lambda each: each.severity == NOTE):
        counts[each.code, each.type.title] += each.count if each.type not in (CLOCK, OTHER_VENUE) else 0
    for (code, title), count in (+counts).items():
        facts = [code] * all(code not in spot for spot in overview.blind_spots) + [f"{count:,} times"] * (count > 1)
        sentences.append(f"{title} ({', '.join(facts)})." if facts else f"{title}.")
    if not overview.messages:
        sentences.insert(0, "No iLink message was found in it.")
    elif not overview.blind_spots and not any(each.type is CLOCK for each in findings):
        sentences.insert(0, "Both directions are there, and no gap or clock fault was found.")
    is_doubtful = bool(overview.blind_spots)
    return Paragraph("Capture", sentences, ["diagnose"] * bool(findings), "warning" if is_doubtful else NOTE)


def state_paragraphs(overview: Overview, clock: Clock) -> list[Paragraph]:
    if not overview.messages or not overview.has_ilink:
        return [capture_paragraph(overview)]
    return [
        sessions_paragraph(overview),
        orders_paragraph(overview),
        latency_paragraph(overview, clock),
        capture_paragraph(overview),
    ]
