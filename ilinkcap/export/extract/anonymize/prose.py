"""Rewrites the Text of a reject or a logout. The trade's words and figures stay, and everything else is replaced."""

import re
from collections.abc import Iterable
from ipaddress import ip_address

from dissectors.layout import Schema
from dissectors.meaning.reasons import CATALOGUE
from dissectors.tables import table_lines
from dissectors.tag_value.fix_dictionary import DICTIONARY
from ilinkcap.export.extract.anonymize.addresses import Addresses
from ilinkcap.export.extract.anonymize.pseudonyms import Pseudonyms, replaced_comp_id

_TOKEN = re.compile(
    r"(?P<time>\b(?:20[0-9]{6}-)?[0-2][0-9]:[0-5][0-9]:[0-6][0-9](?:\.[0-9]{1,9})?(?![0-9:]))"
    r"|(?P<address>\b(?:[0-9]{1,3}\.){3}[0-9]{1,3}\b|(?<![\w:])(?:[0-9A-Fa-f]{0,4}:){2,7}[0-9A-Fa-f]{1,4}\b)"
    r"|[^\s'\"(),;:=\[\]<>|]*[^\s'\"(),;:=\[\]<>|.!?]",
    re.ASCII,
)
_WORD = re.compile(r"[0-9A-Za-z\x80-\xff]+")
_WORD_PART = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")
_NUMBER = re.compile(r"[-+$]?[0-9]+(?:\.[0-9]+)?%?")
_ENDINGS = ("", "s", "es", "d", "ed", "ing")


def _listed(kind: str) -> set[str]:
    return {word for line in table_lines("words.txt") if line.split()[0] == kind for word in line.split()[1:]}


def _parts(texts: Iterable[str]) -> set[str]:
    return {part.lower() for text in texts for part in _WORD_PART.findall(text)}


class Prose:
    def __init__(self, schema: Schema, names: Pseudonyms, ids: Pseudonyms, addresses: Addresses) -> None:
        self._names, self._ids, self._addresses = names, ids, addresses
        self._measures, self._units, self._fillers = _listed("measure"), _listed("unit"), _listed("filler")
        fields = [*DICTIONARY.fields.values(), *(f for each in schema.templates for f in each.block.all_fields())]
        self._vocabulary = self._measures | self._units | self._fillers | _listed("word")
        self._vocabulary |= _parts(each.meaning for each in CATALOGUE.reasons)
        self._vocabulary |= _parts(text for field in fields for text in (field.name, *field.labels.values()))
        self._vocabulary |= _parts([*DICTIONARY.message_names.values(), *(each.name for each in schema.templates)])
        self.instruments: set[str] = set()
        self.exact_names: set[str] = set()
        """A name may also be an everyday word. It is then replaced only where it is spelt exactly as in its field."""

    def rewritten(self, text: str) -> str:
        tokens = list(_TOKEN.finditer(text))
        subject, done, parts = "", 0, []
        for token, following in zip(tokens, [*tokens[1:], None], strict=False):
            word = token[0]
            is_tag = text[token.start() - 1 : token.end() + 1] == f"({word})" and len(word) <= 5
            is_measure = subject in self._measures or (following is not None and following[0].lower() in self._units)
            if token["address"]:
                word = self._address(word)
            elif _NUMBER.fullmatch(word):
                word = self._number(word, is_measure or (is_tag and word.isdigit() and int(word) in DICTIONARY.fields))
            elif not token["time"]:
                word = self._token(word)
            subject = subject if token[0].lower() in self._fillers else token[0].lower()
            parts += [text[done : token.start()], word]
            done = token.end()
        return "".join(parts) + text[done:]

    def _address(self, text: str) -> str:
        try:
            pseudonym = str(ip_address(self._addresses.of(ip_address(text).packed)))
        except ValueError:
            return self._names.of(text)
        return pseudonym.ljust(len(text)) if len(pseudonym) <= len(text) else "x" * len(text)

    def _number(self, text: str, is_measure: bool) -> str:
        if len(text) <= 2 or text in self.instruments:
            return text
        # An account is often a number. A counter such as OrderRequestID equals many a harmless figure.
        if is_measure and not self._names.knows(text):
            return text
        return self._pseudonym(text)

    def _token(self, text: str) -> str:
        if text in self.instruments:
            return text
        if text in self.exact_names or (self._is_known(text) and not self._is_everyday(text)):
            return self._pseudonym(text)
        return _WORD.sub(lambda word: self._word(word[0]), text)

    def _word(self, word: str) -> str:
        return word if self._is_everyday(word) and word not in self.exact_names else self._pseudonym(word)

    def _is_known(self, text: str) -> bool:
        return self._names.knows(text) or self._ids.knows(text)

    def _pseudonym(self, text: str) -> str:
        if self._ids.knows(text) and not self._names.knows(text):
            return self._ids.of(text)
        if len(text) in (6, 7) and not self._is_known(text) and self._names.knows(text[:3]):  # It is a CompID.
            return replaced_comp_id(text, self._names.of)
        return self._names.of(text)

    def _is_everyday(self, word: str) -> bool:
        """HMACNotAuthenticated is everyday, since each of its parts is."""
        parts = _WORD_PART.findall(word)
        is_compound = "".join(parts) == word and all(len(part) > 1 and self._is_listed(part) for part in parts)
        return is_compound or self._is_listed(word)

    def _is_listed(self, word: str) -> bool:
        lower = word.lower()
        stems = [lower.removesuffix(each) for each in _ENDINGS]
        return any(stem in self._vocabulary for stem in stems if stem == lower or len(stem) > 3)
