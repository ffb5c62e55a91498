"""Names, types and groups of FIX tag=value fields and messages, read from data/ilink2.txt."""

from typing import Final, final

from librt.vecs import vec
from mypy_extensions import i64

from dissectors.field import DATA, FORM_NAMES, INTEGER, TEXT, Field
from dissectors.layout import mark_coded
from dissectors.tables import table_lines


@final
class Dictionary:
    def __init__(self, lines: list[str]) -> None:
        self.fields: dict[int, Field] = {}
        self.message_names: dict[str, str] = {}
        self.members: dict[int, frozenset[int]] = {}
        """The tags that belong to each group, by the tag of its count."""
        self.first_members: dict[int, int] = {}
        self.data_after: dict[int, int] = {}
        """The tag of each data field, by the tag of its length."""
        self.spellings: dict[str, str] = {}
        """Readable forms of the enum names that CME's schema runs together, by their lower case."""
        for line in lines:
            first, *rest = line.split()
            if first == "message":
                self.message_names[rest[0]] = rest[1]
            elif first == "spelling":
                self.spellings.update({name.lower(): name for name in rest})
            else:
                self._add_field(Field(int(first), rest[0], FORM_NAMES.index(rest[1])), rest[2:])
        # Compiled, this is several times quicker than the dict.
        self._by_tag = vec[Field | None]([None] * (max(self.fields) + 1))
        for tag, field in self.fields.items():
            self._by_tag[tag] = field

    def _add_field(self, field: Field, details: list[str]) -> None:
        if field.form == DATA:
            self.data_after[int(details[0])] = field.tag
        elif details and "=" not in details[0]:
            self.members[field.tag] = frozenset([int(tag) for tag in details])
            self.first_members[field.tag] = int(details[0])
        else:
            for member in details:
                code, _, label = member.partition("=")
                field.labels[int(code) if field.form == INTEGER else code] = label
        mark_coded(field)
        self.fields[field.tag] = field

    def field(self, tag: i64) -> Field:
        known = self._by_tag[tag] if 0 <= tag < len(self._by_tag) else None
        return known if known is not None else Field(tag, str(tag), TEXT)


DICTIONARY: Final = Dictionary(table_lines("ilink2.txt"))
