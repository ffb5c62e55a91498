"""Imports CME's SBE schema XML, for `--schema` and for the packaged table."""

import re
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from dissectors import field as forms
from dissectors.field import Field
from dissectors.layout import CME_SCHEMA_ID, Block, Schema, Template
from dissectors.tag_value.fix_dictionary import DICTIONARY
from dissectors.user_text import decode_text

MAX_SCHEMA_BYTES = 16 << 20
_MAX_GROUP_DEPTH = 8
_SIZES = {"char": 1, "int8": 1, "uint8": 1, "int16": 2, "uint16": 2, "int32": 4, "uint32": 4, "int64": 8, "uint64": 8}
# The schema types these as plain integers.
_TIMES = re.compile(r"(TransactTime|SendingTimeEpoch|RequestTimestamp|RequestTime|TransBkdTime)")


class SchemaError(Exception):
    """The XML cannot be used as an iLink 3 schema."""


def import_schema(xml: bytes) -> Schema:
    if len(xml) > MAX_SCHEMA_BYTES:
        raise SchemaError(f"larger than the limit of {MAX_SCHEMA_BYTES >> 20} MiB for a schema")
    # One of CME's own files declares UTF-8 and is not, so the declaration is not trusted.
    text = re.sub(r"^\s*<\?xml[^>]*\?>", "", decode_text(xml))
    try:
        root = ElementTree.fromstring(text)
    except DefusedXmlException:
        raise SchemaError("entity declarations are refused") from None
    except ParseError as error:
        raise SchemaError(f"not well-formed XML: {error}") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    if root.tag != "messageSchema":
        raise SchemaError(f"not an SBE schema: its root is <{root.tag}>, not <messageSchema>")
    if root.get("byteOrder", "littleEndian") != "littleEndian":
        raise SchemaError("iLink 3 is little-endian, and this schema is not")
    schema_id = _number(root, "id")
    if schema_id != CME_SCHEMA_ID and "ilink" not in root.get("package", "").lower():
        raise SchemaError(f"not an iLink 3 schema: it is package {root.get('package')!r}, id {schema_id}")
    importer = _Importer(root)
    templates = [importer.template(message) for message in root.iter("message")]
    if not templates:
        raise SchemaError("the schema defines no messages")
    return Schema(schema_id, _number(root, "version", 0), templates)


def _place(element: Element) -> str:
    return f"<{element.tag} name={element.get('name', '')!r}>"


def _integer(text: str | None, element: Element, what: str) -> int:
    try:
        return int(text or "")
    except ValueError:
        raise SchemaError(f"{_place(element)}: {what} must be a whole number, not {text!r}") from None


def _number(element: Element, attribute: str, default: int | None = None, most: int = 0xFFFF) -> int:
    if default is not None and attribute not in element.attrib:
        return default
    value = _integer(element.get(attribute), element, attribute)
    if not 0 <= value <= most:
        raise SchemaError(f"{_place(element)}: {attribute} must be from 0 to {most}, not {value}")
    return value


def _name(element: Element) -> str:
    name = element.get("name", "")
    if not re.fullmatch(r"[A-Za-z_]\w*", name, re.ASCII):
        raise SchemaError(f"{_place(element)}: not a valid name")
    return name


class _Importer:
    def __init__(self, root: Element) -> None:
        self.types = {name: Element("type", name=name, primitiveType=name) for name in _SIZES}
        self.types |= {child.get("name", ""): child for types in root.iter("types") for child in types}

    def template(self, message: Element) -> Template:
        template_id = _number(message, "id")
        name = _name(message).removesuffix(str(template_id))
        msg_type = message.get("semanticType", "")
        block = self._block(message, Field(0, name, forms.GROUP), 0)
        return Template(template_id, name, msg_type if len(msg_type) <= 2 else "", block)

    def _block(self, parent: Element, head: Field, depth: int) -> Block:
        if depth > _MAX_GROUP_DEPTH:
            raise SchemaError(f"{_place(parent)}: groups nest deeper than {_MAX_GROUP_DEPTH}")
        block = Block(head, 0)
        offset = 0
        for child in parent:
            if child.tag not in ("field", "group", "data"):
                continue
            field = Field(_number(child, "id", most=0x7FFFFFFF), _name(child), forms.INTEGER)
            field.since = _number(child, "sinceVersion", 0)
            if child.tag == "group":
                field.form = forms.GROUP
                field.size = self._count_size(child, child.get("dimensionType", "groupSizeEncoding"), 1)
                block.add_group(self._block(child, field, depth + 1))
            elif child.tag == "data":
                field.form = forms.DATA
                field.size = self._count_size(child, child.get("type", ""), 0)
                block.add_data(field)
            else:
                field.offset = _number(child, "offset", offset)
                self._type_field(field, child)
                block.add_field(field)
                offset = max(offset, field.end)
        block.length = _number(parent, "blockLength", offset)
        if block.length < offset:
            raise SchemaError(f"{_place(parent)}: its fields need {offset} bytes, but blockLength is {block.length}")
        return block

    def _type(self, user: Element, name: str) -> Element:
        if name not in self.types:
            raise SchemaError(f"{_place(user)}: type {name!r} is not defined")
        return self.types[name]

    def _count_size(self, user: Element, type_name: str, position: int) -> int:
        parts = list(self._type(user, type_name))
        if len(parts) != 2 or (position and parts[0].get("primitiveType") != "uint16"):
            raise SchemaError(f"{_place(user)}: type {type_name!r} is not a header that iLink 3 uses")
        counter = Field(0, "", forms.INTEGER)
        _apply_primitive(counter, parts[position])
        if counter.form != forms.INTEGER or counter.size > 4:
            raise SchemaError(f"{_place(user)}: type {type_name!r} has no usable count")
        return counter.size

    def _type_field(self, field: Field, element: Element) -> None:
        definition = self._type(element, element.get("type", ""))
        optional = element.get("presence") == "optional"
        if definition.tag == "composite":
            _apply_composite(field, definition)
        elif definition.tag in ("enum", "set"):
            _apply_primitive(field, self._type(definition, definition.get("encodingType", "")), optional)
            _apply_members(field, definition)
        else:
            _apply_primitive(field, definition, optional)
            meanings = (element.get("semanticType"), definition.get("semanticType"))
            if field.form == forms.INTEGER and field.constant is None:
                if field.size == 2 and "LocalMktDate" in meanings:
                    field.form = forms.DATE
                elif field.size == 8 and (_TIMES.fullmatch(field.name) or "UTCTimestamp" in meanings):
                    field.form = forms.TIME
        if element.get("presence") == "constant" and field.constant is None:
            member = element.get("valueRef", "").rpartition(".")[2]
            values = [child.text for child in definition if child.get("name") == member]
            _apply_constant(field, values[0] if values else element.text, element)
        if field.constant is not None and (known := DICTIONARY.fields.get(field.tag)):
            label = known.labels.get(field.constant) or known.labels.get(str(field.constant))
            field.labels = {field.constant: label} if label else {}


def _apply_primitive(field: Field, definition: Element, optional: bool = False) -> None:
    primitive = definition.get("primitiveType", "")
    if primitive not in _SIZES:
        raise SchemaError(f"{_place(definition)}: primitive type {primitive!r} is not one that iLink 3 uses")
    length = _number(definition, "length", 1)
    field.size = _SIZES[primitive] * length
    if primitive == "char" or length != 1:
        field.form = forms.TEXT
    else:
        field.signed = primitive.startswith("int")
        if "nullValue" in definition.attrib:
            field.set_null(_integer(definition.get("nullValue"), definition, "nullValue"))
        elif optional or definition.get("presence") == "optional":
            bits = 8 * field.size
            field.set_null(-(1 << bits - 1) if field.signed else (1 << bits) - 1)
    if definition.get("presence") == "constant":
        _apply_constant(field, definition.text, definition)


def _apply_constant(field: Field, text: str | None, element: Element) -> None:
    if "\N{REPLACEMENT CHARACTER}" in (text or ""):
        raise SchemaError(f"{_place(element)}: the constant is not valid UTF-8; save the file as UTF-8")
    field.size = 0
    field.constant = (text or "").strip() if field.form == forms.TEXT else _integer(text, element, "the constant")


def _apply_members(field: Field, definition: Element) -> None:
    if definition.tag == "set":
        field.form = forms.BITS
    for member in definition:
        name = _name(member)
        code = (member.text or "").strip() if field.form == forms.TEXT else _integer(member.text, member, "the value")
        if name == "Null":  # version 6 lists the null value as a member
            field.set_null(code if isinstance(code, int) else 0)
        elif not name.startswith("Reserved"):
            field.labels[code] = DICTIONARY.spellings.get(name.lower(), name)
    # Real version 5 traffic has 255 for "no TimeInForce", before the schema allowed it.
    if field.form == forms.INTEGER and field.name == "TimeInForce" and not field.nullable:
        field.set_null(255)


def _apply_composite(field: Field, definition: Element) -> None:
    parts = {part.get("name"): part for part in definition}
    if list(parts) == ["year", "month", "day", "week"]:
        field.form, field.size = forms.MONTH, 5
    elif list(parts) == ["mantissa", "exponent"] and parts["exponent"].get("primitiveType") == "int8":
        _apply_primitive(field, parts["mantissa"])
        if field.form != forms.INTEGER or field.constant is not None:
            raise SchemaError(f"{_place(definition)}: the mantissa must be an integer on the wire")
        field.form = forms.DECIMAL
        if parts["exponent"].get("presence") == "constant":
            field.exponent = _integer(parts["exponent"].text, definition, "the exponent")
            if not -128 <= field.exponent <= 127:
                raise SchemaError(f"{_place(definition)}: the exponent does not fit an int8")
    else:
        raise SchemaError(f"{_place(definition)}: only decimal and month-year composites are supported")


def merge_versions(schemas: list[Schema]) -> Schema:
    """One schema for all versions. A field exists from the first version that has it, whatever later ones declare."""
    merged, *newer_ones = sorted(schemas, key=lambda schema: schema.version)
    for newer in newer_ones:
        for template in newer.templates:
            if older := merged.template(template.id):
                _keep_earliest(older.block, template.block)
        merged = merged.updated_by(newer)
    return merged


def _keep_earliest(older: Block, newer: Block) -> None:
    for field in newer.fields:
        if earlier := older.find(field.tag):
            field.since = min(field.since, earlier.since)
    for older_group, newer_group in zip(older.groups, newer.groups, strict=False):
        _keep_earliest(older_group, newer_group)
