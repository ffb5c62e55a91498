"""What a finding says. Its rule makes this from the facts, once the verdict knows how things turned out."""

from collections.abc import Callable
from typing import Final, final

from ilinkcap.model.place import Place

STATED: Final = "stated"
SHOWN: Final = "shown"
POSSIBLE: Final = "possible"
CERTAINTIES: Final[list[str]] = [POSSIBLE, SHOWN, STATED]


def sentence(words: str) -> str:
    return words[:1].upper() + words[1:]


@final
class Words:
    """What is left empty, or None, is taken from the finding's type."""

    def __init__(
        self,
        *sentences: str,
        headline: str = "",
        advice: str | None = None,
        caution: str = "",
        severity: str = "",
        certainty: str = "",
        evidence: list[Place | None] | None = None,
        is_unresolved: bool = False,
        is_ongoing: bool = False,
        is_refuted: bool = False,
        until: Place | None = None,
        qualifier: str = "",
        tally: Callable[[int], str] | None = None,
        kind: object = None,
        further: dict[str, str] | None = None,
    ) -> None:
        self.sentences = [sentence(each) for each in sentences if each]
        self.headline = sentence(headline)
        """The headline names no session, frame or order, so that it can stand for other findings of its kind."""
        self.advice = advice
        self.caution = caution
        """The caution says that orders are or may be live. It comes before any advice."""
        self.severity = severity
        self.certainty = certainty
        self.evidence = [each for each in evidence or [] if each is not None and each.frame]
        self.is_unresolved = is_unresolved
        """Something is left undone, even if the session works."""
        self.is_ongoing = is_ongoing
        self.is_refuted = is_refuted
        """The finding was a guess, and the rest of the capture contradicts it."""
        self.until = until
        """What lasts for a while ended here."""
        self.qualifier = qualifier
        """A remark puts this before the headline."""
        self.tally = tally
        """This gives a headline for that many occurrences."""
        self.kind = kind
        self.further = further or {}
        """These two take the place of the finding's own, if only hindsight can tell them."""

    def add(self, other: "Words") -> None:
        self.sentences += other.sentences
        self.evidence += other.evidence
        self.caution = self.caution or other.caution
        self.qualifier = self.qualifier or other.qualifier
        self.advice = self.advice if other.advice is None else other.advice

    def title(self, count: int = 0) -> str:
        """Gives the whole headline; with a `count`, one that says how often it happened."""
        headline = self.tally(count) if count and self.tally else self.headline + f" ({count:,} times)" * (count > 1)
        return f"{self.qualifier}: {headline}" if self.qualifier else headline

    def summary(self) -> str:
        return " ".join(self.sentences)


def as_given(words: Words, outcome: object) -> Words:
    """Describes a fact that hindsight cannot change, and that was put into words as it was read."""
    copy = Words(advice=words.advice)
    copy.add(words)
    return copy
