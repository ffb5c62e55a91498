"""Pseudonyms of the same length and shape. They are drawn at random, so the output says nothing of the mapping."""

import secrets
from collections.abc import Callable
from math import prod
from string import ascii_uppercase, digits

from ilinkcap.errors import IlinkcapError

MOST_VALUES = 1_000_000
_RESERVED = ("CME", "NONE", "0")
"""These have a meaning in the protocol, so they stand for themselves and for nothing else."""
_ROLES = "NUPB"
"""The last letter of a CompID says whether the connection is the primary or the backup."""
_PICKY_DRAWS = 24
_LONGEST_DRAWN = 48
_NOT_ASCII = "".join(map(chr, range(0x80, 0x100)))
_LIMITS = (2**31 - 1, 2**32 - 1, 2**63 - 1, 2**64 - 1)
"""A number stays between the same two of these, so it still fits its field and never becomes the null."""
_FOLD = str.maketrans(ascii_uppercase.lower(), ascii_uppercase)


class Pseudonyms:
    """Values that differ only in case or padding get pseudonyms that differ in the same way."""

    def __init__(self) -> None:
        self._given: dict[str, str | None] = {each: each for each in _RESERVED}
        """Every original is a key. Its value is None until it has been asked for."""
        self._taken = set(_RESERVED)

    def learn(self, value: str) -> None:
        """Announces an original, so that no pseudonym equals it while there is a choice."""
        self._given.setdefault(_key(value), None)
        if len(self._given) > MOST_VALUES:
            raise IlinkcapError(
                f"--anonymize handles up to {MOST_VALUES:,} different IDs. Select less, with --session or --slice."
            )

    def knows(self, value: str) -> bool:
        return _key(value) in self._given

    def of(self, value: str) -> str:
        key = _key(value)
        pseudonym = self._given.get(key)
        if pseudonym is None:
            self.learn(value)
            pseudonym = self._given[key] = self._unused_like(key)
        padding = len(value) - len(value.lstrip(" "))
        padded = (" " * padding + pseudonym).ljust(len(value))
        return "".join(new.lower() if "a" <= old <= "z" else new for old, new in zip(value, padded, strict=True))

    def _unused_like(self, key: str) -> str:
        # An unused one always exists, since a shape has at least as many values as it has originals.
        draws = 0
        while (drawn := _draw_like(key)) in self._taken or (drawn in self._given and draws < _PICKY_DRAWS):
            draws += 1
        self._taken.add(drawn)
        return drawn


def replaced_comp_id(comp_id: str, replace: Callable[[str], str]) -> str:
    """Replaces an iLink 2 CompID's session and firm apart, so that they match those names elsewhere."""
    role = comp_id[6:]
    return replace(comp_id[:3]) + replace(comp_id[3:6]) + (role if role in _ROLES else replace(role))


def _key(value: str) -> str:
    return value.strip(" ").translate(_FOLD)


def _draw_like(key: str) -> str:
    if key.isascii() and key.isdigit() and key[0] != "0" and len(key) <= 20:
        low = max([10 ** (len(key) - 1), *(each for each in _LIMITS if each <= int(key))])
        high = min([10 ** len(key), *(each for each in _LIMITS if each > int(key))])
        return str(low + secrets.randbelow(high - low))
    alphabets = [_alphabet_of(each) for each in key]
    if key.isascii() and key.isdigit() and key[0] == "0":
        alphabets[0] = "0"
    drawn: list[str] = []
    for start in range(0, len(key), _LONGEST_DRAWN):
        part = alphabets[start : start + _LONGEST_DRAWN]
        number = secrets.randbelow(prod(map(len, part)))
        for alphabet in part:
            number, index = divmod(number, len(alphabet))
            drawn.append(alphabet[index])
    return "".join(drawn)


def _alphabet_of(character: str) -> str:
    """Punctuation stays, since it may be the very cause of a reject."""
    if not character.isascii():
        return _NOT_ASCII
    return digits if character.isdigit() else ascii_uppercase if character.isalpha() else character
