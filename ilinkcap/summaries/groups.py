"""Counts messages in groups that --session and --reason never divide.

Every summary is kept for each group, and a selection's summary is the sum of its groups. So one reading can answer for
many selections.
"""

from typing import Final, final

from mypy_extensions import i64

from ilinkcap.model.finding import Finding
from ilinkcap.model.message import Message
from ilinkcap.model.session import SessionIdentity
from ilinkcap.model.traits import NO_TRAITS, Traits, traits_of
from ilinkcap.summaries.reject_counts import RejectCounts
from ilinkcap.summaries.timeline import Peak, Timeline

MOST_GROUPS: Final = 10_000


@final
class Group:
    def __init__(self, number: i64, owner: SessionIdentity | None, traits: Traits, is_selected: bool) -> None:
        self.number = number
        self.alone: tuple[int, ...] = (int(number),)
        self.owner = owner
        """The owner is None for the rest, which takes all that comes past MOST_GROUPS."""
        self.traits = traits
        self.is_selected = is_selected
        """Whether the command's own selection, of whatever kind, admits these messages."""
        self.is_usual = traits.copied is None and not traits.reasons
        self.session = traits.session
        self.messages = Timeline()
        self.rejects = Timeline()
        """A replay is not counted as a reject."""
        self.reasons = RejectCounts()
        self.findings: set[Finding] = set()
        """These findings were raised at its messages."""


@final
class Groups:
    def __init__(self) -> None:
        self.all: list[Group] = []
        """A message's `group` is a position in this list."""
        self.peak = Peak()
        """The peak is that of all messages, since the peaks of groups cannot be added up."""
        self.selected_in_rest: set[SessionIdentity | None] = set()
        self._pairs: dict[tuple[SessionIdentity | None, Traits], list[Group | None]] = {}
        """Each pair has the group that is not selected, and then the one that is."""
        self._latest: dict[SessionIdentity | None, Group] = {}

    def has_rest(self) -> bool:
        return (None, NO_TRAITS) in self._pairs

    def including(self, numbers: tuple[int, ...], message: Message) -> tuple[int, ...]:
        """Adds the message's group. Most orders have just one, and share its tuple."""
        alone = self.all[message.group].alone
        if numbers is alone or len(numbers) == 0:
            return alone
        return numbers if alone[0] in numbers else numbers + alone

    def add(self, batch: list[Message], selected: list[Message] | None) -> list[Message]:
        """Gives the batch's rejects. `selected` is a part of the batch, in the same order; or None for all of it."""
        rejects: list[Message] = []
        picked: i64 = 0
        for message in batch:
            is_selected = selected is None or (picked < len(selected) and selected[picked] is message)
            if is_selected:
                picked += 1
            group = self._latest.get(message.owner)
            if group is None or group.is_selected != is_selected or not _is_usual_for(group, message):
                group = self._find(message, is_selected)
                if group.owner is None and is_selected and selected is not None:
                    self.selected_in_rest.add(message.owner)
            message.group = group.number
            group.messages.add(message.time)
            self.peak.add(message.time)
            if message.rejects is not None:
                rejects.append(message)
                if not message.seen_before:
                    group.rejects.add(message.time)
                    group.reasons.add(message, message.rejects, None)
            if message.findings is not None:
                group.findings.update(message.shown_findings())
        return rejects

    def _find(self, message: Message, is_selected: bool) -> Group:
        owner, traits = message.owner, traits_of(message)
        pair = self._pairs.get((owner, traits))
        if pair is None:
            if len(self._pairs) >= MOST_GROUPS:
                owner, traits = None, NO_TRAITS
            pair = self._pairs.setdefault((owner, traits), [None, None])
        group = pair[is_selected]
        if group is None:
            group = pair[is_selected] = Group(len(self.all), owner, traits, is_selected)
            self.all.append(group)
        if group.is_usual and group.owner is not None:
            self._latest[owner] = group
        return group


def _is_usual_for(group: Group, message: Message) -> bool:
    """Tells quickly that most messages belong to the same group as their session's last."""
    if message.rejects is not None:
        return False
    if message.pdu.is_tag_value:
        return message.pdu.inner() is None and message.full_session() == group.session
    return message.session is group.session
