"""Reads the file of `--hmac-key`. No error repeats any of its content."""

import re

from dissectors.user_text import decode_text
from ilinkcap.errors import IlinkcapError, UsageError, file_error

_MOST_BYTES = 4096
_SECRET = re.compile(r"[A-Za-z0-9_-]{16,}={0,2}")
_AROUND = " \t\"'\ufeff\u00a0\u200b\x1a\0"


def read_secret(path: str) -> str:
    """The secret as base64url text."""
    try:
        with open(path, "rb") as file:
            data = file.read(_MOST_BYTES + 1)
    except OSError as error:
        if re.fullmatch(r"[A-Za-z0-9_+-][A-Za-z0-9_+/-]{39,}={0,2}", path):
            raise UsageError("--hmac-key takes a file that holds the secret, and never the secret itself.") from None
        raise file_error(path, error) from None
    if len(data) > _MOST_BYTES:
        raise IlinkcapError(f"{path}: it is over {_MOST_BYTES:,} bytes; the file must hold only the secret key")
    lines = [line for line in (each.strip(_AROUND) for each in decode_text(data).splitlines()) if line]
    if len(lines) != 1:
        raise IlinkcapError(f"{path}: it has {len(lines) or 'no'} lines of text; it must hold only the secret key")
    secret = lines[0].replace("+", "-").replace("/", "_")
    if _SECRET.fullmatch(secret) is None or len(secret.rstrip("=")) % 4 == 1:
        raise IlinkcapError(f"{path}: it is not a secret key, which is 16 or more characters of base64url")
    return secret
