"""SBE layouts: which field lies where in each template."""

from typing import Final, final

from librt.vecs import vec
from mypy_extensions import i64

from dissectors import directions, kinds, tags
from dissectors.field import BITS, DECIMAL, INTEGER, TIME, Field

HEADER_SIZE: Final = 12
"""The framing header (length, encoding type) and the SBE header (block length, template, schema, version)."""
ENCODING_TYPE: Final = 0xCAFE
CME_SCHEMA_ID: Final = 8

# Coded fields whose names come from other tables than the schema's enums.
_LOOKED_UP: Final = frozenset(
    [
        tags.REF_TAG_ID,
        tags.REF_MSG_TYPE,
        tags.BUSINESS_REJECT_REASON,
        tags.ORD_REJ_REASON,
        tags.CXL_REJ_REASON,
        tags.QUOTE_REJECT_REASON,
        tags.QUOTE_ENTRY_REJECT_REASON,
        tags.MASS_ACTION_REJECT_REASON,
        tags.SESSION_REJECT_REASON,
        tags.ERROR_CODES,
    ]
)


def mark_coded(field: Field) -> None:
    field.coded = bool(field.labels) or field.tag in _LOOKED_UP


@final
class Block:
    """The fixed fields of a message or of a group's entry, then its groups and its variable data."""

    def __init__(self, head: Field, length: i64) -> None:
        self.head = head
        """Names a group. Its `size` is that of the entry count on the wire."""
        self.length = length
        self.fields: list[Field] = []
        self.groups: list[Block] = []
        self.data: list[Field] = []
        self.fixed = True
        """Whether nothing follows the fixed fields."""
        self.shortest: i64 = 0
        """The length of the block in its first version."""
        self.has_secrets = False
        self.replay_flag: Field | None = None
        """Kept at hand, since it is read several times for each of CME's messages."""
        self.all_null: dict[str, object] = {}
        """The name of each fixed field, with no value."""
        # A hash table by tag: compiled, it is several times faster than a dict with integer keys.
        self._buckets = vec[Field | None]([None] * 256)

    def add_field(self, field: Field) -> None:
        has_exponent_byte = field.form == DECIMAL and field.exponent is None
        field.end = 0 if field.constant is not None else field.offset + field.size + int(has_exponent_byte)
        field.has_nine_places = field.exponent == -9
        if field.form in (INTEGER, BITS, TIME) and field.size and field.constant is None:
            field.shift = 64 - 8 * field.size
            field.mask = -1 if field.signed or field.size == 8 else 256 ** int(field.size) - 1
        if field.since == 0:
            self.shortest = max(self.shortest, field.end)
        self.has_secrets = self.has_secrets or field.secret
        if field.tag == tags.POSS_RETRANS_FLAG and field.size:
            self.replay_flag = field
        mark_coded(field)
        field.next_in_bucket = self._buckets[field.tag & 255]
        self._buckets[field.tag & 255] = field
        self.fields.append(field)
        self.all_null[field.name] = None

    def add_group(self, group: "Block") -> None:
        self.groups.append(group)
        self.fixed = False

    def add_data(self, field: Field) -> None:
        self.data.append(field)
        self.has_secrets = self.has_secrets or field.secret
        self.fixed = False

    def find(self, tag: i64) -> Field | None:
        field = self._buckets[tag & 255]
        while field is not None and field.tag != tag:
            field = field.next_in_bucket
        return field

    def extend_by(self, newer: "Block") -> None:
        """Adds what a later version has put after this one's fields, groups and data."""
        for field in newer.fields:
            if self.find(field.tag) is None and (field.size == 0 or field.offset >= self.length):
                self.add_field(field.copy())
        self.length = max(self.length, newer.length)
        for group in newer.groups:
            own = [each for each in self.groups if each.head.tag == group.head.tag]
            if own:
                own[0].extend_by(group)
            else:
                self.add_group(group)
        for field in newer.data[len(self.data) :]:
            self.add_data(field)

    def has_in_tail(self, tag: i64) -> bool:
        """Whether the tag is in a group or in the variable data."""
        for group in self.groups:
            if group.head.tag == tag or group.find(tag) is not None or group.has_in_tail(tag):
                return True
        return len(self.data) > 0 and any(field.tag == tag for field in self.data)

    def all_fields(self) -> list[Field]:
        found = list(self.fields)
        for group in self.groups:
            found.append(group.head)
            found.extend(group.all_fields())
        return found + self.data


@final
class Template:
    def __init__(self, template_id: i64, name: str, msg_type: str, block: Block) -> None:
        self.id = template_id
        self.name = name
        self.msg_type = msg_type
        """The FIX MsgType, for business messages."""
        self.block = block
        kind = kinds.BY_TEMPLATE.get(template_id, kinds.BY_MSG_TYPE.get(msg_type, kinds.OTHER))
        self.direction: i64 = _direction(kind, block)
        is_response = self.direction == directions.FROM_CME and block.find(tags.SEQ_NUM) is not None
        self.kind = kinds.OTHER_RESPONSE if kind is kinds.OTHER and is_response else kind


def _direction(kind: kinds.Kind, block: Block) -> i64:
    if kind in (kinds.HEARTBEAT, kinds.TERMINATE):
        return directions.UNKNOWN
    if kind in (kinds.NEGOTIATE, kinds.LOGON, kinds.RESEND_REQUEST):
        return directions.TO_CME
    # Of the other messages, all of CME's carry the UUID and none of the client's do.
    if block.find(tags.UUID) is not None:
        return directions.FROM_CME
    return directions.TO_CME if block.find(tags.SEQ_NUM) is not None else directions.UNKNOWN


@final
class Schema:
    def __init__(self, schema_id: i64, version: i64, templates: list[Template]) -> None:
        self.id = schema_id
        self.version = version
        self.templates = sorted(templates, key=lambda template: template.id)
        self._by_id = vec[Template | None]([None] * (max([int(t.id) for t in templates], default=0) + 1))
        self.names_by_tag: dict[int, str] = {}
        for template in self.templates:
            self._by_id[template.id] = template
            for field in template.block.all_fields():
                self.names_by_tag.setdefault(field.tag, field.name)

    def template(self, template_id: i64) -> Template | None:
        return self._by_id[template_id] if template_id < len(self._by_id) else None

    def updated_by(self, given: "Schema") -> "Schema":
        """The given schema, with the templates that it lacks. An older one hides no field that this one knows."""
        if given.version > self.version or given.id != self.id:
            kept = [template for template in self.templates if given.template(template.id) is None]
            return Schema(given.id, given.version, given.templates + kept)
        templates = {int(template.id): template for template in self.templates}
        for template in given.templates:
            known = templates.get(template.id)
            if known is None or not _tags_of(template.block) <= _tags_of(known.block):
                templates[template.id] = template
                if known is not None:
                    template.block.extend_by(known.block)
        return Schema(self.id, self.version, list(templates.values()))


def _tags_of(block: Block) -> set[int]:
    return {int(field.tag) for field in block.all_fields()}
