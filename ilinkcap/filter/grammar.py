"""Wireshark's display filter syntax, checked and compiled before any packet is read."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache

from lark import Lark, Token, Tree, UnexpectedCharacters, UnexpectedInput, UnexpectedToken

from ilinkcap.clock import Clock
from ilinkcap.errors import UsageError
from ilinkcap.filter import predicates
from ilinkcap.filter.literals import Literal, Literals
from ilinkcap.filter.predicates import Between, Check, OneOf, Predicate, Test
from ilinkcap.filter.registry import Registry
from ilinkcap.filter.subjects import Subject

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
_CANONICAL = {word: operator for operator, words in OPERATORS.items() for word in (operator, *words)}
_OPERATOR = "|".join(word + (r"\b" if word[0].isalpha() else "") for word in sorted(_CANONICAL, key=len, reverse=True))
_JOINED: dict[str, Callable[[list[Predicate]], Predicate]] = {
    "either": predicates.Either,
    "odd": predicates.Odd,
    "both": predicates.Both,
}
_GRAMMAR = rf"""
?either: odd (_OR odd)*
?odd: both (_XOR both)*
?both: term (_AND term)*
?term: _NOT term -> negation
     | "(" either ")"
     | WORD -> presence
     | WORD OPERATOR _value -> comparison
     | WORD _IN _set -> membership
     | WORD _NOT _IN _set -> exclusion
_set: "{{" member (","? member)* "}}"
member: _value (".." _value)?
_value: WORD | STRING

_OR.2: /\|\||or\b/i
_XOR.2: /\^\^|xor\b/i
_AND.2: /&&|and\b/i
_NOT.2: /!(?!=)|not\b/i
_IN.2: /in\b/i
OPERATOR.2: /{_OPERATOR}/i
STRING.2: /r?"(\\.|[^"\\])*"|'[^']*'/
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


def compile_filter(text: str, registry: Registry, clock: Clock) -> Predicate:
    if len(text) > MAX_LENGTH:
        raise UsageError(f"The filter is too long: {len(text):,} characters, where the limit is {MAX_LENGTH:,}.")
    depth = 0
    for token in re.finditer(r'"(?:\\.|[^"\\])*"|[()]', text):
        depth += {"(": 1, ")": -1}.get(token[0], 0)
        if depth > MAX_DEPTH:
            raise FilterError(f"The filter nests too deep: the limit is {MAX_DEPTH} levels.", text, token.start())
    try:
        tree = _parser().parse(text)
    except UnexpectedInput as error:
        raise _syntax_error(error, text) from None
    return _Compiler(text, registry, clock).predicate(tree, 0)


def _syntax_error(error: UnexpectedInput, text: str) -> FilterError:
    if isinstance(error, UnexpectedToken) and error.token.type != "$END":
        return FilterError(
            f"The filter cannot go on with {str(error.token)!r} here.",
            text,
            error.token.start_pos or 0,
            len(error.token),
        )
    if isinstance(error, UnexpectedCharacters):
        hints = {
            "=": " Compare with ==.",
            '"': " The string is not closed.",
            "&": " Join with &&.",
            "|": " Join with ||.",
        }
        return FilterError(
            f"The filter cannot have {error.char!r} here.{hints.get(error.char, '')}", text, error.pos_in_stream or 0
        )
    return FilterError("The filter ends too soon: a value, a field or a closing bracket is missing.", text, len(text))


def _literal(token: Token) -> Literal:
    if token.type == "WORD":
        return Literal(str(token), False)
    if token[0] != '"':
        return Literal(token.removeprefix("r")[1:-1], True)
    # Other escapes are left for regular expressions.
    unescaped = re.sub(r'\\(["\\])|\\x([0-9a-fA-F]{2})', lambda match: match[1] or chr(int(match[2], 16)), token[1:-1])
    return Literal(unescaped, True)


class _Compiler:
    def __init__(self, text: str, registry: Registry, clock: Clock) -> None:
        self._text = text
        self._registry = registry
        self._literals = Literals(registry, clock)

    @contextmanager
    def _at(self, token: Token) -> Iterator[None]:
        try:
            yield
        except UsageError as error:
            raise FilterError(str(error), self._text, token.start_pos or 0, len(token)) from None

    def predicate(self, tree: Tree[Token], depth: int) -> Predicate:
        if depth > MAX_DEPTH:
            raise FilterError(f"The filter nests too deep: the limit is {MAX_DEPTH} levels.", self._text, 0)
        tokens = [child for child in tree.children if isinstance(child, Token)]
        branches = [child for child in tree.children if isinstance(child, Tree)]
        if not tokens:
            parts = [self.predicate(branch, depth + 1) for branch in branches]
            if tree.data == "negation":
                return predicates.Not(parts[0])
            return _JOINED[tree.data](parts)
        with self._at(tokens[0]):
            subject = self._registry.find(str(tokens[0]))
        if tree.data == "presence":
            return Test(subject, OneOf({"true"}, []) if "true" in subject.choices else Check())
        if tree.data == "comparison":
            with self._at(tokens[2]):
                return self._comparison(subject, _CANONICAL[tokens[1].lower()], _literal(tokens[2]))
        inside = tree.data == "membership"
        return Test(subject, self._members(subject, branches), outcome=inside, every=not inside)

    def _comparison(self, subject: Subject, operator: str, literal: Literal) -> Predicate:
        if operator == "contains":
            return Test(subject, predicates.Contains(literal.text))
        if operator == "~":
            try:
                return Test(subject, predicates.Matches(re.compile(literal.text, re.IGNORECASE)))
            except (re.error, RecursionError, OverflowError) as error:
                raise UsageError(f"This is not a valid regular expression: {error}.") from None
        if operator[0] in "<>":
            bound = self._literals.bound(subject, literal)
            low, high = (bound, None) if operator[0] == ">" else (None, bound)
            return Test(subject, Between(low, high, strict=len(operator) == 1))
        return Test(subject, self._literals.equal(subject, literal), operator[0] == "=", operator in ("!=", "==="))

    def _members(self, subject: Subject, members: list[Tree[Token]]) -> Check:
        union = OneOf(set(), [])
        for member in members:
            first, *rest = (child for child in member.children if isinstance(child, Token))
            with self._at(first):
                if rest:
                    low, high = (self._literals.bound(subject, _literal(token)) for token in (first, rest[0]))
                    union.others.append(Between(low, high))
                else:
                    equal = self._literals.equal(subject, _literal(first))
                    union.values |= equal.values
                    union.others += equal.others
        return union
