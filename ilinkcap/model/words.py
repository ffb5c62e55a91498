"""What a finding says. Its rule makes this from the facts, once the verdict knows how things turned out."""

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

    def add(self, other: "Words") -> None:
        self.sentences += other.sentences
        self.evidence += other.evidence
        self.caution = self.caution or other.caution

    def summary(self) -> str:
        return " ".join(self.sentences)


def as_given(words: Words, outcome: object) -> Words:
    """Describes a fact that hindsight cannot change, and that was put into words as it was read."""
    copy = Words(advice=words.advice)
    copy.add(words)
    return copy
