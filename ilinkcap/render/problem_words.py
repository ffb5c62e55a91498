"""Sentences about problems that `diagnose`, `overview` and `report` share."""

from dissectors.values import counted, duration_text
from ilinkcap.clock import Clock
from ilinkcap.rules.wording import listed
from ilinkcap.summaries.bursts import Burst
from ilinkcap.summaries.problems import Diagnosis, Problem, Step, session_label

_NAMED = 5


def all_clear(diagnosis: Diagnosis, messages: int, blind_spots: list[str], has_ilink: bool) -> str:
    if not messages:
        return "There is nothing to diagnose."
    if not has_ilink:
        return "This FIX traffic is not with CME. `ilinkcap show` prints it, but it is not analysed."
    opening = "Nothing went wrong" if diagnosis.is_all_orderly() and not blind_spots else "No fault was found"
    return f"{opening} in the {counted(messages, 'message')} read."


def burst_words(step: Step, burst: Burst, clock: Clock) -> str:
    many = f"All {step.count:,}" if burst.count == step.count else f"{burst.count:,} of the {step.count:,}"
    length = burst.last.time - burst.first.time
    when = f"in the {duration_text(length)} from" if length > 0 else "together at"
    words = f"{many} came {when} {clock.brief(burst.first.time)[:12]} ({burst.first.where()})"
    names = sorted({session_label(each) for each in burst.findings})
    words += f", mostly on {listed(names, _NAMED)}." if len(names) < len(step.sessions) else "."
    if step.first.time < burst.first.time:
        words += f" The first of the others was at {clock.brief(step.first.time)[:8]}."
    return words


def spread_words(step: Step, clock: Clock) -> str:
    first, last = (clock.brief(at.time)[:8] for at in (step.first, step.last))
    if not step.first.frame:
        return f"{step.count:,} in all."
    if first == last:
        return f"{step.count:,} in all, within {duration_text(max(step.last.time - step.first.time, 0))}."
    return f"{step.count:,} in all, from {first} to {last}."


def scattered_words(scattered: list[Problem]) -> str:
    count = sum(each.lead.count for each in scattered)
    return f"{counted(count, 'scattered reject')}, for {counted(len(scattered), 'reason')}"
