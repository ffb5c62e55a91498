"""The comment that explains a message in an extract."""

from dissectors.meaning.rejects import Reject


def comment(
    name: str, session: str | None, firm: str | None, origin: str, words: list[str], rejects: list[Reject] | None
) -> str:
    facts = [f"session {session}" if session else "", f"firm {firm}" if firm else "", f"originally {origin}"]
    reason = rejects[0].reason if rejects else None
    sentences = [*words, f"What to do: {reason.advice}" if reason else ""]
    return f"{name} ({', '.join(filter(None, facts))}): " + ". ".join(filter(None, sentences))
