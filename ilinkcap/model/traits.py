"""What --session, --reason, -b and --rejects look at in a message."""

from typing import Final, NamedTuple

from dissectors.meaning.rejects import Reject
from ilinkcap.model.message import Message

ReasonCode = tuple[int, int | None, str]
"""A reason's code stands between the tag that holds it and the table that explains it."""


class Traits(NamedTuple):
    session: str | None
    copied: str | None
    """For a Drop Copy, this names the session that it copies."""
    reasons: tuple[ReasonCode, ...]


NO_TRAITS: Final = Traits(None, None, ())


def code_of(reject: Reject) -> ReasonCode:
    return reject.tag, reject.code, reject.table


def traits_of(message: Message) -> Traits:
    inner, rejects = message.pdu.inner(), message.rejects or []
    codes = [code_of(each) for each in rejects]
    reasons = tuple(codes if len(codes) < 2 else dict.fromkeys(codes))
    return Traits(message.full_session(), None if inner is None else inner.session_name(), reasons)
