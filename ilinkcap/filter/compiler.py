"""Turns a parsed filter into predicates. What cannot mean what its author meant is refused."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from decimal import Decimal

from lark import Token, Tree

from dissectors import field as forms
from ilinkcap.clock import Clock
from ilinkcap.errors import UsageError
from ilinkcap.filter import predicates
from ilinkcap.filter.grammar import CANONICAL, MAX_DEPTH, FilterError, parse_filter
from ilinkcap.filter.keys import FRAME_BYTES
from ilinkcap.filter.literals import NUMERIC, TEXTUAL, Literals
from ilinkcap.filter.message_types import ONLY_TCP
from ilinkcap.filter.predicates import Between, Check, CompiledFilter, FieldsCompared, OneOf, Predicate, Test
from ilinkcap.filter.registry import REQUEST, Registry, is_tag
from ilinkcap.filter.strings import Literal, literal_of
from ilinkcap.filter.subjects import ADDRESS, BYTES, ENDPOINT, Masked, Subject
from ilinkcap.filter.tcp_flags import ON_MESSAGES
from ilinkcap.model.extras import TCP_ROWS, Extras
from ilinkcap.model.tcp_row import TCP
from ilinkcap.quoting import unpasted

_JOINED: dict[str, Callable[[list[Predicate]], Predicate]] = {
    "either": predicates.Either,
    "odd": predicates.Odd,
    "both": predicates.Both,
}
_COMPARABLE: list[set[int]] = [NUMERIC, TEXTUAL, {forms.TIME}, {forms.DATE}, {ADDRESS}, {ENDPOINT}]


def compile_filter(text: str, registry: Registry, clock: Clock) -> CompiledFilter:
    text = unpasted(text)
    compiler = _Compiler(text, registry, clock)
    return CompiledFilter(compiler.predicate(parse_filter(text), 0, False), compiler.tests, compiler.extras)


def _literal(token: Token) -> Literal:
    return literal_of(str(token), token.type == "WORD")


def _tokens(tree: Tree[Token]) -> list[Token]:
    return [child for child in tree.children if isinstance(child, Token)]


def _needs_rows(subject: Subject, check: Check, is_sought: bool) -> bool:
    """Whether a test asks for what only a connection event can be, or for one frame, which may hold such an event."""
    values = check.values if isinstance(check, OneOf) else set()
    if subject.name in ON_MESSAGES:
        return (ON_MESSAGES[subject.name] in values) != is_sought
    wanted = {
        "findings": any(str(value).startswith("tcp.") for value in values),
        "type": bool(values & ONLY_TCP),
        "protocol": TCP in values,
        "frame": bool(values) and not isinstance(subject, Masked),
    }
    return is_sought and wanted.get(subject.name, False)


class _Compiler:
    def __init__(self, text: str, registry: Registry, clock: Clock) -> None:
        self.tests: list[Test] = []
        self.extras: Extras = set()
        self._text = text
        self._registry = registry
        self._literals = Literals(registry, clock)

    @contextmanager
    def _at(self, token: Token) -> Iterator[None]:
        try:
            yield
        except UsageError as error:
            raise FilterError(str(error), self._text, token.start_pos or 0, len(token)) from None

    def predicate(self, tree: Tree[Token], depth: int, is_negated: bool) -> Predicate:
        if depth > MAX_DEPTH:
            raise FilterError(f"The filter nests too deep: the limit is {MAX_DEPTH} levels.", self._text, 0)
        branches = [child for child in tree.children if isinstance(child, Tree)]
        if tree.data == "negation":
            return predicates.Not(self.predicate(branches[0], depth + 1, not is_negated))
        if tree.data in _JOINED:
            return _JOINED[tree.data]([self.predicate(branch, depth + 1, is_negated) for branch in branches])
        subject = self._subject(branches[0])
        if tree.data == "presence":
            return self._test(subject, self._presence(subject), is_negated)
        if tree.data == "comparison":
            operator, value = _tokens(tree)
            with self._at(value):
                return self._comparison(subject, CANONICAL[operator.lower()], _literal(value), is_negated)
        inside = tree.data == "membership"
        return self._test(subject, self._members(subject, branches[1:]), is_negated, inside, not inside)

    def _subject(self, tree: Tree[Token]) -> Subject:
        name, *masks = _tokens(tree)
        with self._at(name):
            subject = self._registry.find(str(name))
        self.extras |= subject.extras
        for mask in masks:
            with self._at(mask):
                subject = Masked(subject, self._literals.mask(subject, _literal(mask)))
        return subject

    def _presence(self, subject: Subject) -> Check:
        if isinstance(subject, Masked):
            return Between(1, None)
        return OneOf({"true"}, []) if "true" in subject.choices else Check()

    def _test(
        self, subject: Subject, check: Check, is_negated: bool, outcome: bool = True, every: bool = False
    ) -> Test:
        if _needs_rows(subject, check, outcome != is_negated):
            self.extras.add(TCP_ROWS)
        self.tests.append(Test(subject, check, outcome, every))
        return self.tests[-1]

    def _comparison(self, subject: Subject, operator: str, literal: Literal, is_negated: bool) -> Predicate:
        if operator in ("contains", "~") and subject.name == "frame":
            subject = FRAME_BYTES
        if operator == "~":
            return self._test(subject, self._literals.matching(subject, literal), is_negated)
        other = self._other_field(subject, literal)
        if other is not None:
            self.extras |= other.extras
            is_numeric = bool(subject.forms & NUMERIC and other.forms & NUMERIC)
            return FieldsCompared(subject, operator, other, is_numeric)
        if operator == "contains":
            return self._test(subject, self._literals.containing(subject, literal), is_negated)
        if operator[0] in "<>":
            bound = self._literals.bound(subject, literal, operator == "<=")
            low, high = (bound, None) if operator[0] == ">" else (None, bound)
            return self._test(subject, Between(low, high, strict=len(operator) == 1), is_negated)
        equal = self._literals.equal(subject, literal)
        return self._test(subject, equal, is_negated, operator[0] == "=", operator in ("!=", "==="))

    def _other_field(self, subject: Subject, literal: Literal) -> Subject | None:
        """As in Wireshark, a bare word that names a field is that field. Identifiers in capitals stay text."""
        word = literal.text
        if literal.quoted or is_tag(word):
            return None
        if re.match(rf"(?i){REQUEST}|fix\.[a-z]", word) and not subject.choices:
            other: Subject | None = self._registry.find(word)
        else:
            other = None if self._literals.takes_as_value(subject, word) else self._registry.look_up(word)
        if other is None or (word.isupper() and other.name != word):
            return None
        if is_tag(subject.name):
            raise UsageError(f"{subject.name} could be a number or a tag here. Put a field's name on the left.")
        left = subject.forms | (TEXTUAL if BYTES in subject.forms else set())
        if not any(left & alike and other.forms & alike for alike in _COMPARABLE):
            raise UsageError(
                f'{other.name} is a field of another type than {subject.name}. For the text, write "{word}".'
            )
        return other

    def _members(self, subject: Subject, members: list[Tree[Token]]) -> Check:
        union = OneOf(set(), [])
        for member in members:
            first, *rest = _tokens(member)
            with self._at(first):
                if self._other_field(subject, _literal(first)) is not None:
                    raise UsageError(f'A set holds values, not fields. Compare with ==, or write "{first}".')
                if rest:
                    union.others.append(self._range(subject, _literal(first), _literal(rest[0])))
                else:
                    equal = self._literals.equal(subject, _literal(first))
                    union.values |= equal.values
                    union.others += equal.others
        return union

    def _range(self, subject: Subject, first: Literal, last: Literal) -> Check:
        low, high = self._literals.bound(subject, first), self._literals.bound(subject, last, True)
        if isinstance(low, int | Decimal) and isinstance(high, int | Decimal) and low > high:
            raise UsageError(f"The range is empty. Write {last.text}..{first.text}.")
        return Between(low, high)
