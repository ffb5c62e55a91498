"""Wireshark's display filter syntax."""

import re
from functools import cache

from lark import Lark, Token, Tree, UnexpectedCharacters, UnexpectedInput, UnexpectedToken

from ilinkcap.errors import UsageError
from ilinkcap.quoting import OPENING_QUOTES

MAX_LENGTH = 20_000
MAX_DEPTH = 100

OPERATORS = {
    "==": ("eq", "any_eq"),
    "!=": ("ne", "all_ne"),
    "===": ("all_eq",),
    "!==": ("any_ne",),
    "<": ("lt",),
    "<=": ("le",),
    ">": ("gt",),
    ">=": ("ge",),
    "~": ("matches",),
    "contains": (),
}
CANONICAL = {word: operator for operator, words in OPERATORS.items() for word in (operator, *words)}
_OPERATOR = "|".join(word + (r"\b" if word[0].isalpha() else "") for word in sorted(CANONICAL, key=len, reverse=True))
_STRING = "|".join(
    [
        r'r?"(\\.|[^"\\])*"',
        "'[^']*'",
        '[\u201c-\u201e][^\u201c\u201d"]*[\u201c\u201d"]',
        "[\u2018\u2019][^\u2018\u2019']*[\u2018\u2019']",
    ]
)
_GRAMMAR = rf"""
?either: odd (_OR odd)*
?odd: both (_XOR both)*
?both: term (_AND term)*
?term: _NOT term -> negation
     | "(" either ")"
     | subject -> presence
     | subject OPERATOR _value -> comparison
     | subject _IN _set -> membership
     | subject _NOT _IN _set -> exclusion
     | "(" masked ")" OPERATOR _value -> comparison
?subject: named | masked
named: WORD
masked: WORD _BITS WORD
_set: "{{" member (","? member)* "}}"
member: _value (".." _value)?
_value: WORD | STRING

_OR.2: /\|\||or\b/i
_XOR.2: /\^\^|xor\b/i
_AND.2: /&&|and\b/i
_NOT.2: /!(?!=)|not\b/i
_IN.2: /in\b/i
OPERATOR.2: /{_OPERATOR}/i
_BITS.2: /&(?!&)|bitand\b|bitwise_and\b/i
STRING.2: /{_STRING}/
WORD: /([\w:+\-\/@]|\.(?!\.))+/
%ignore /\s+/
"""


class FilterError(UsageError):
    """Shown with the filter, and a mark under the place."""

    def __init__(self, problem: str, text: str, position: int, length: int = 1) -> None:
        start = max(position - 40, 0)
        excerpt = re.sub(r"\s", " ", text[start : position + 36])
        super().__init__(f"{problem}\n  {excerpt}\n  {' ' * (position - start)}{'^' * min(length, 36)}")
        self.problem = problem
        self.position = position


@cache
def _parser() -> Lark:
    return Lark(_GRAMMAR, start="either", parser="lalr")


def parse_filter(text: str) -> Tree[Token]:
    if len(text) > MAX_LENGTH:
        raise UsageError(f"The filter is too long: {len(text):,} characters, where the limit is {MAX_LENGTH:,}.")
    depth = 0
    for token in re.finditer(r'"(?:\\.|[^"\\])*"|[()]', text):
        depth += {"(": 1, ")": -1}.get(token[0], 0)
        if depth > MAX_DEPTH:
            raise FilterError(f"The filter nests too deep: the limit is {MAX_DEPTH} levels.", text, token.start())
    try:
        return _parser().parse(text)
    except UnexpectedInput as error:
        raise _syntax_error(error, text) from None


def _syntax_error(error: UnexpectedInput, text: str) -> FilterError:
    if isinstance(error, UnexpectedToken) and error.token.type != "$END":
        word, position = str(error.token), error.token.start_pos or 0
        hint = " Join with &&." if word == "&" else ""
        if error.token.type == "WORD":
            hint = " Quote a value that has a space, and join tests with && or ||."
        elif word == "(" and text[:position][-1:].isalpha():
            hint = " There are no functions; `matches` ignores letter case."
        return FilterError(f"The filter cannot go on with {word!r} here.{hint}", text, position, len(word))
    if isinstance(error, UnexpectedCharacters):
        hints = {"=": " Compare with ==.", "|": " Join with ||.", "[": " There are no slices; use contains or matches."}
        hints |= dict.fromkeys(OPENING_QUOTES + "\"'", " The string is not closed.")
        return FilterError(
            f"The filter cannot have {error.char!r} here.{hints.get(error.char, '')}", text, error.pos_in_stream or 0
        )
    return FilterError("The filter ends too soon: a value, a field or a closing bracket is missing.", text, len(text))
