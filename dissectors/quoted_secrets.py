"""Finds a logon's secrets where no field of their own marks them: in another message, or in a damaged one."""

import re
from typing import Final

from dissectors import kinds, tags
from dissectors.field import SECRET_TAGS
from dissectors.ilink3.secrecy import KEY_END
from dissectors.ilink3.sofh import MARKER, MARKER_OFFSET
from dissectors.layout import HEADER_SIZE
from dissectors.pdu import ILINK2, Pdu

Span = tuple[int, int]

_SHORTEST_PIECE: Final = 5
_MARKERS_FIRST_BYTE: Final = MARKER[:1]
_SECRET_TAG: Final = b"(?:%b)=" % b"|".join([b"%d" % tag for tag in sorted([*SECRET_TAGS, tags.ENCODED_TEXT])])
_SEPARATOR: Final = rb"(?:[|;, \x01]|\^A|<SOH>|\\x01|\\u0001|\\001)"
_TAGGED: Final = re.compile(
    rb"(?:(?<![0-9])|(?<=[x0]01))%b([^\x01]*?)(?=%b[0-9]+=|\x01|\Z)" % (_SECRET_TAG, _SEPARATOR)
    + rb"|(?<![\w+/-])([\w+/-]+)(?=%b1400=)" % _SEPARATOR  # The access key is the field before tag 1400.
)
_RANDOM: Final = re.compile(
    rb"(?<![\w+/-])(?=[\w+/-]*[0-9])(?=[\w+/-]*[a-z])(?=[\w+/-]*[A-Z])([\w+/-]{20,})|\b([0-9a-fA-F]{32,})\b"
)
_KEY_LIKE: Final = re.compile(rb"(?<![\w+/-])(?<!\x0149=)(?<!\x0156=)(?=[\w+/-]*[A-Za-z])[\w+/-]{5,}")
_LOGON_FIELD: Final = re.compile(rb"\x01(?:35=A\x01|(?:95|98|108|354|1400|1401|160[345])=|%b)" % _SECRET_TAG)
_MASKED_BY_LOG: Final = re.compile(rb"\x01%b\*+\x01" % _SECRET_TAG)
_LOGON_HEADER: Final = re.compile(rb"\xfe\xca..[\xf4\xf7]\x01", re.DOTALL)
"""These are the marker, the block length and the template ID of a Negotiate or an Establish."""


def _stars(found: re.Match[bytes]) -> bytes:
    return b"*" * len(found[0])


def without_key_like(text: bytes) -> bytes:
    """Overwrites every word that could be a piece of a key. Numbers, times and short codes stay."""
    return _KEY_LIKE.sub(_stars, text)


def without_logon_values(data: bytes) -> bytes:
    """Takes a tag=value message of the wrong length. A log that has masked a secret itself explains that length."""
    is_in_doubt = _LOGON_FIELD.search(data) is not None and _MASKED_BY_LOG.search(data) is None
    return without_key_like(data) if is_in_doubt else data


def secrets_of(logon: Pdu) -> list[bytes]:
    """Gives them in each form in which a Text might repeat them."""
    found = [logon.data[start:end].rstrip(b"\0") for start, end in logon.secret_spans()]
    digests = [each.hex().encode() for each in found if not each.isascii()]
    return [*found, *digests, *[each.upper() for each in digests]]


def swallowed_secrets(frame: bytes) -> list[Span] | None:
    """Finds those of any iLink 3 logon that starts inside a frame, as it does after a message that was cut short."""
    # Every request comes this way, and one byte is found many times faster than two.
    last: int = frame.rfind(_MARKERS_FIRST_BYTE)
    while last >= HEADER_SIZE and not frame.startswith(MARKER, last):
        last = frame.rfind(_MARKERS_FIRST_BYTE, 0, last)
    if last < HEADER_SIZE:
        return None
    starts = [each.start() - MARKER_OFFSET for each in _LOGON_HEADER.finditer(frame, HEADER_SIZE)]
    return [(at + HEADER_SIZE, min(at + KEY_END, len(frame))) for at in starts if at + HEADER_SIZE < len(frame)]


def quoted_secrets(pdu: Pdu, known: list[bytes]) -> list[Span]:
    """Finds those that its Text or Reason repeats. `known` has the secrets of the connection's own logon."""
    spans: list[Span] = []
    ends_session = pdu.kind is kinds.TERMINATE or pdu.kind is kinds.LOGON_REJECT
    for item in pdu.occurrences(tags.TEXT) + pdu.occurrences(tags.REASON):
        # A quotation with real separators in it runs on into what seem to be further fields.
        start, end = int(item.start), len(pdu.data) if pdu.protocol == ILINK2 else int(item.end)
        text = pdu.data[start:end].rstrip(b"\0")
        found = list(_TAGGED.finditer(text))
        found += list(_RANDOM.finditer(text, 0, item.end - start)) if ends_session else []
        within = [each.span(each.lastindex or 0) for each in found]
        within += _pieces_in(text[: item.end - start], known)
        spans += [(start + first, start + last) for first, last in within if first < last]
    return spans


def _pieces_in(text: bytes, secrets: list[bytes]) -> list[Span]:
    if not secrets:
        return []
    joined = b"\0".join(secrets)
    return [
        (at, at + _SHORTEST_PIECE)
        for at in range(len(text) - _SHORTEST_PIECE + 1)
        if text[at : at + _SHORTEST_PIECE] in joined
    ]
