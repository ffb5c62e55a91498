"""Recomputes the signatures of iLink 3 logons with the user's key, and tries the usual ways of getting them wrong."""

import base64
from typing import Final, final

from dissectors import kinds, tags
from dissectors.pdu import Pdu

UNKNOWN: Final = "unknown"
_NEGOTIATE_TAGS: Final = [tags.REQUEST_TIMESTAMP, tags.UUID, tags.SESSION, tags.FIRM]
_ESTABLISH_TAGS: Final = [
    *_NEGOTIATE_TAGS,
    tags.TRADING_SYSTEM_NAME,
    tags.TRADING_SYSTEM_VERSION,
    tags.TRADING_SYSTEM_VENDOR,
    tags.NEXT_SEQ_NO,
    tags.KEEP_ALIVE_INTERVAL,
]
_NUMBER_TAGS: Final = (tags.REQUEST_TIMESTAMP, tags.UUID, tags.NEXT_SEQ_NO, tags.KEEP_ALIVE_INTERVAL)
_SIZE: Final = 32
_REMEMBERED_KEYS: Final = 4096

Ways = list[tuple[str, bytes]]
"""The right way first, with no name; then each mistake, and what it gives."""


@final
class Signatures:
    def __init__(self, secret: str) -> None:
        """`secret` is base64url text, as CME issues it."""
        self._keys = _keys(secret)
        self._fits: dict[str, bool] = {}
        """This says for each AccessKeyID whether the key gives the signature of a logon that CME accepted."""

    def mistakes_in(self, logon: Pdu) -> list[str] | None:
        """Gives no mistakes if the signature is right, and None if the message does not show it."""
        if logon.is_tag_value or logon.fault or logon.field(tags.HMAC_SIGNATURE) is None:
            return None
        sent = bytes.fromhex(logon.text(tags.HMAC_SIGNATURE)).ljust(_SIZE, b"\0")
        if sent == b"*" * _SIZE:  # `extract` has blanked it
            return None
        if not any(sent):
            return ["empty"]
        import hmac  # it loads OpenSSL, which no command needs without a key

        texts = _texts(logon)
        found = [
            [mistake for mistake in (in_key, in_text, in_field) if mistake]
            for in_key, key in self._keys
            for in_text, text in texts
            for in_field, field in _fields(hmac.digest(key, text, "sha256"))
            if field == sent
        ]
        return min(found, key=len) if found else [UNKNOWN]

    def note_accepted(self, logon: Pdu) -> None:
        mistakes = self.mistakes_in(logon)
        if mistakes is not None and len(self._fits) < _REMEMBERED_KEYS:
            self._fits[logon.text(tags.ACCESS_KEY_ID)] = not mistakes

    def is_proven(self, logon: Pdu) -> bool:
        """Whether CME has accepted a logon with this access key, and signed with the user's secret."""
        return self._fits.get(logon.text(tags.ACCESS_KEY_ID), False)

    def is_for_another_key(self, logon: Pdu) -> bool:
        """Whether the logons that CME has accepted show that the secret is not that of this logon's access key."""
        fits = self._fits.get(logon.text(tags.ACCESS_KEY_ID))
        return any(self._fits.values()) if fits is None else not fits


def _decoded(text: str) -> bytes:
    whole = text[: len(text) - (len(text) % 4 == 1)]
    return base64.urlsafe_b64decode(whole + "=" * (-len(whole) % 4))


def _keys(secret: str) -> Ways:
    bare = secret.rstrip("=")
    key, padded = _decoded(bare), bare + "=" * (-len(bare) % 4)
    return [
        ("", key),
        *[("key_not_decoded", (text + end).encode()) for text in (bare, padded) for end in ("", "\n", "\r\n")],
        # A lenient decoder of plain base64 skips the two characters that it does not know.
        ("key_plain_base64", _decoded(bare.replace("-", "").replace("_", ""))),
        ("key_cut_at_nul", key.partition(b"\0")[0]),
    ]


def _values(logon: Pdu, signed: list[int], padding: bytes = b"") -> list[bytes]:
    values: list[bytes] = []
    for tag in signed:
        field = logon.field(tag)
        if tag in _NUMBER_TAGS:
            values.append(str(logon.number(tag)).encode())
        else:
            text = logon.text(tag).encode("latin-1")
            values.append(text.ljust(field.size, padding) if padding and field is not None else text)
    return values


def _texts(logon: Pdu) -> Ways:
    signed = _ESTABLISH_TAGS if logon.kind is kinds.LOGON else _NEGOTIATE_TAGS
    values = _values(logon, signed)
    right, time = b"\n".join(values), logon.number(tags.REQUEST_TIMESTAMP)
    access_key = logon.text(tags.ACCESS_KEY_ID).encode("latin-1")
    return [
        ("", right),
        ("trailing_newline", right + b"\n"),
        ("trailing_nul", right + b"\0"),
        *[("padded_text", b"\n".join(_values(logon, signed, padding))) for padding in (b"\0", b" ")],
        ("negotiate_fields_only", b"\n".join(values[: len(_NEGOTIATE_TAGS)])),
        *[("wrong_separator", separator.join(values)) for separator in (b"\r\n", b"\\n", b"", b" ", b",", b"\x01")],
        ("field_order", b"\n".join([values[1], values[0], *values[2:]])),
        (
            "field_order",
            b"\n".join(_values(logon, [item.field.tag for item in logon.items() if item.field.tag in signed])),
        ),
        ("access_key_signed", access_key + b"\n" + right),
        ("access_key_signed", right + b"\n" + access_key),
        *[("timestamp_unit", b"\n".join([str(time // unit).encode(), *values[1:]])) for unit in (10**3, 10**6, 10**9)],
    ]


def _fields(digest: bytes) -> Ways:
    return [
        ("", digest),
        ("hex_digest", digest.hex().encode()[:_SIZE]),
        ("hex_digest", digest.hex().upper().encode()[:_SIZE]),
        ("base64_digest", base64.b64encode(digest)[:_SIZE]),
        ("base64_digest", base64.urlsafe_b64encode(digest)[:_SIZE]),
        ("digest_cut_at_nul", digest.partition(b"\0")[0].ljust(_SIZE, b"\0")),
    ]
