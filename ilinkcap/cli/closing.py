"""What a command says on standard error of how its reading went."""

import sys
from collections import Counter

from dissectors.values import counted
from ilinkcap.cli.status import Progress, say
from ilinkcap.clock import Clock
from ilinkcap.model.finding import NOTE
from ilinkcap.summaries.recap import Damage, Recap

_WARNINGS_OF_A_KIND = 5


class Warnings:
    """Reports whatever kept bytes from being decoded. A warning is repeated only if its words have changed."""

    def __init__(self, progress: Progress) -> None:
        self._progress = progress
        self._told: dict[int, str] = {}

    def tell(self, warnings: list[Damage]) -> None:
        counts: Counter[str] = Counter()
        for number, code, severity, account in warnings:
            if self._told.get(number) != account:
                self._told[number] = account
                counts[code] += 1
                if counts[code] <= _WARNINGS_OF_A_KIND:
                    self._progress.clear()
                    say(account, f"{code}: ", "blue" if severity == NOTE else "yellow")
        for code, count in counts.items():
            if count > _WARNINGS_OF_A_KIND:
                say(f"{count - _WARNINGS_OF_A_KIND:,} more; `diagnose --all` lists them.", f"{code}: ", "yellow")


def name_files(recap: Recap) -> None:
    if len(recap.files) > 1 and sys.stdout.isatty():
        named = [f"{number}={file.name}" for number, file in enumerate(recap.files, 1)]
        say(
            ", ".join(named if len(named) <= 6 else [*named[:3], f"{len(named) - 5:,} more", *named[-2:]]),
            "Files: ",
            "dim",
        )


def sum_up(recap: Recap, clock: Clock, nothing_found: str, is_everything: bool, is_sliced: bool, stopped: bool) -> None:
    read = " in ".join(filter(None, (counted(recap.messages, "message"), recap.extent)))
    read += f", {counted(recap.rejects, 'reject')}"
    if stopped or not recap.is_drained:
        read += "; stopped before the end"
    elif recap.has_reached_end:
        read += "; read up to --at"
    read += "; times are the senders' own" * recap.is_timed_by_senders + "; read only the slice" * is_sliced
    if not recap.messages and is_sliced:
        _explain_empty_slice(recap, clock)
    elif not recap.messages and recap.files and not any(each.unit == "frame" for each in recap.files):
        say("No whole message was found.")
    elif not recap.messages:
        say(f"No iLink messages were found. The capture holds {recap.contents}.")
    elif nothing_found or not (recap.selected or is_everything):
        holds = "The capture holds" if recap.is_whole else "What could be read is"
        say(f"{nothing_found or 'Nothing matches'}. {holds} {read}.")
        _describe_contents(recap, clock)
    else:
        say(f"{read}{'' if is_everything else f'; {recap.selected:,} selected'}.", style="dim")


def _explain_empty_slice(recap: Recap, clock: Clock) -> None:
    first, last = recap.input_times
    is_past_end = last and not recap.first_time
    extent = f"runs from {clock.period(first, last)}" if is_past_end else f"starts at {clock.dated(first)} {clock.name}"
    say(f"No iLink messages are in the slice. The capture {extent}.")


def _describe_contents(recap: Recap, clock: Clock) -> None:
    start, end = (clock.text(time)[:19] for time in (recap.first_time, recap.last_time))
    say(f"{start} to {end} {clock.name}", "  Times: ", "dim")
    if recap.sessions:
        say(
            ", ".join(recap.sessions[:12]) + f" and {len(recap.sessions) - 12:,} more" * (len(recap.sessions) > 12),
            "  Sessions: ",
            "dim",
        )
    for title, found in (("Types", recap.types), ("Rejects", recap.reasons)):
        if found:
            more = f", and {counted(len(found) - 8, 'other kind')}" * (len(found) > 8)
            say(", ".join(f"{count:,} {name}" for name, count in found[:8]) + more, f"  {title}: ", "dim")
