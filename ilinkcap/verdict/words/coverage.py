"""What a capture does not allow to be judged. An all-clear must come with these."""

from collections import Counter

from dissectors import directions
from dissectors.pdu import FIX
from dissectors.values import counted
from ilinkcap.model.finding import DECLARED, NOTE, Finding
from ilinkcap.model.input_findings import ALTERED, OVERLAP, REORDERED, SKIPPED, TIME_ZONE
from ilinkcap.rules.capture.clock import CLOCK
from ilinkcap.rules.capture.framing import MALFORMED, WRONG_CHECKSUM
from ilinkcap.rules.capture.other_venue import OTHER_VENUE
from ilinkcap.rules.session.terminated import TERMINATED
from ilinkcap.summaries.analysis import FindingView
from ilinkcap.track.state.sessions import Session
from ilinkcap.verdict.judgement import Verdict
from ilinkcap.verdict.problems import is_about_capture


def blind_spots(findings: list[Finding], sessions: list[Session], is_sliced: bool) -> list[str]:
    places = sum(finding.count for finding in findings if hides_messages(finding))
    spots = ["Only the slice was read."] * is_sliced
    if places:
        spots.append(f"Data is missing or unreadable in {counted(places, 'place')}, so events there may be missing.")
    connections = [each for session in sessions if session.protocol != FIX for each in session.connections]
    directed = [each for each in connections if each.flows[0].route.direction != directions.UNKNOWN]
    for direction, side in ((directions.FROM_CME, "CME's"), (directions.TO_CME, "The client's")):
        unseen = sum(not each.flow(direction).route.captured for each in directed)
        if unseen:
            spots.append(f"{side} side of {counted(unseen, 'connection')} was not captured.")
    if len(directed) < len(connections):
        spots.append(f"On {counted(len(connections) - len(directed), 'connection')}, nothing shows which side is CME.")
    if not all(each.flows[0].route.has_addresses for each in connections):
        spots.append("Without packets, network faults and silences cannot be seen.")
    if any(flow.route.is_timed_by_sender for each in connections for flow in each.flows):
        spots.append("The times are the senders' own, so clocks and latency were not checked.")
    elif any(each.opened.source.has_whole_seconds() for each in connections):
        spots.append("The log's times are whole seconds, so latency was not checked.")
    other = sum(session.protocol == FIX for session in sessions)
    return spots + [f"The analysis leaves out {counted(other, 'FIX session')} with another venue."] * bool(other)


def is_all_orderly(verdict: Verdict) -> bool:
    """Whether there is nothing but logouts, and files that are no captures."""
    is_harmless = all(step.type in (TERMINATED, SKIPPED) for each in verdict.notes for step in each.steps)
    return is_harmless and not verdict.standings


def note_titles(verdict: Verdict) -> list[str]:
    types = dict.fromkeys(step.type for each in verdict.notes for step in each.steps)
    return [each.title for each in types if each is not TERMINATED and not is_about_capture(each)]


def capture_words(views: list[FindingView], blind_spots: list[str], messages: int) -> list[str]:
    findings = [each.record for each in views]
    of_clock = [each.summary for each in findings if each.code == CLOCK.code]
    sentences = blind_spots + of_clock[:1]
    counts: Counter[str] = Counter()
    for each in sorted(findings, key=lambda each: each.severity == NOTE):
        counts[each.code] += each.count if each.code not in (CLOCK.code, OTHER_VENUE.code) else 0
    for code, count in (+counts).items():
        sentences.append(DECLARED[code].title + (f" ({count:,} times)." if count > 1 else "."))
    if not messages:
        sentences.insert(0, "No iLink message was found in it.")
    elif not blind_spots and not of_clock:
        sentences.insert(0, "Both directions are there, and no gap or clock fault was found.")
    return sentences


def all_clear(messages: int, has_ilink: bool, is_orderly: bool) -> list[str]:
    if not messages:
        return ["There is nothing to diagnose."]
    if not has_ilink:
        return ["This FIX traffic is not with CME.", "`ilinkcap show` prints it, but it is not analysed."]
    verdict = "Nothing went wrong" if is_orderly else "No fault was found"
    return [f"{verdict} in the {counted(messages, 'message')} read."]


def hides_messages(finding: Finding) -> bool:
    is_still_shown = finding.type in (MALFORMED, WRONG_CHECKSUM, ALTERED, OVERLAP) and not finding.lost_bytes
    is_harmless = finding.type in (SKIPPED, REORDERED, TIME_ZONE, OTHER_VENUE) and finding.severity == NOTE
    return finding.type.always_reported and not is_still_shown and not is_harmless
