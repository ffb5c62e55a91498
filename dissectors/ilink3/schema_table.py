"""The package's own format for layouts: one line a field, indented by nesting.

    schema ID VERSION
    enum NAME CODE=LABEL...
    message ID NAME BLOCK_LENGTH [MSG_TYPE]
     TAG NAME FORM SIZE [at=OFFSET] [signed] [null=N] [exp=N] [const=V] [enum=NAME] [since=VERSION]

A `group` line has `entry=LENGTH`, and its fields one step further in.
The SIZE of a group or of data is that of its count.
"""

from functools import cache

from dissectors.field import BITS, DATA, FORM_NAMES, GROUP, INTEGER, Field
from dissectors.layout import Block, Schema, Template
from dissectors.tables import table_lines

_Labels = dict[object, str]


@cache
def builtin_schema() -> Schema:
    return read_table(table_lines("ilink3.txt"))


def read_table(lines: list[str]) -> Schema:
    _, schema_id, version = lines[0].split()
    enums: dict[str, list[str]] = {}
    messages: list[tuple[list[str], Block]] = []
    open_blocks: list[Block] = []
    for line in lines[1:]:
        words = line.split()
        if words[0] == "enum":
            enums[words[1]] = words[2:]
        elif words[0] == "message":
            open_blocks = [Block(Field(0, words[2], GROUP), int(words[3]))]
            messages.append((words, open_blocks[0]))
        else:
            del open_blocks[len(line) - len(line.lstrip()) :]
            _read_field(words, enums, open_blocks)
    templates = [Template(int(words[1]), words[2], "".join(words[4:]), block) for words, block in messages]
    return Schema(int(schema_id), int(version), templates)


def _read_field(words: list[str], enums: dict[str, list[str]], open_blocks: list[Block]) -> None:
    field = Field(int(words[0]), words[1], FORM_NAMES.index(words[2]))
    field.size = int(words[3])
    numeric = field.form in (INTEGER, BITS)
    entry_length = 0
    for word in words[4:]:
        key, _, value = word.partition("=")
        if key == "at":
            field.offset = int(value)
        elif key == "signed":
            field.signed = True
        elif key == "null":
            field.set_null(int(value))
        elif key == "exp":
            field.exponent = int(value)
        elif key == "since":
            field.since = int(value)
        elif key == "entry":
            entry_length = int(value)
        elif key == "const":
            field.constant = int(value) if numeric else value
        elif key == "enum":
            for member in enums[value]:
                code, _, label = member.partition("=")
                field.labels[int(code) if numeric else code] = label
    block = open_blocks[-1]
    if field.form == GROUP:
        open_blocks.append(Block(field, entry_length))
        block.add_group(open_blocks[-1])
    elif field.form == DATA:
        block.add_data(field)
    else:
        block.add_field(field)


def write_table(schema: Schema) -> list[str]:
    enums: dict[str, _Labels] = {}
    body: list[str] = []
    for template in schema.templates:
        body.append(f"message {template.id} {template.name} {template.block.length} {template.msg_type}".rstrip())
        _write_block(template.block, " ", enums, body)
    enum_lines = [
        f"enum {name} " + " ".join([f"{code}={label}" for code, label in labels.items()])
        for name, labels in enums.items()
    ]
    return [f"schema {schema.id} {schema.version}", *enum_lines, *body]


def _write_block(block: Block, indent: str, enums: dict[str, _Labels], lines: list[str]) -> None:
    lines.extend([indent + _field_line(field, enums) for field in block.fields])
    for group in block.groups:
        lines.append(f"{indent}{_field_line(group.head, enums)} entry={group.length}")
        _write_block(group, indent + " ", enums, lines)
    lines.extend([indent + _field_line(field, enums) for field in block.data])


def _field_line(field: Field, enums: dict[str, _Labels]) -> str:
    words = [str(field.tag), field.name, FORM_NAMES[field.form], str(field.size)]
    if field.constant is not None:
        words.append(f"const={field.constant}")
    elif field.form not in (GROUP, DATA):
        words.append(f"at={field.offset}")
    if field.signed:
        words.append("signed")
    if field.nullable:
        words.append(f"null={field.null}")
    if field.exponent is not None:
        words.append(f"exp={field.exponent}")
    if field.labels:
        name, variant = field.name, 1
        while enums.setdefault(name, field.labels) != field.labels:
            variant += 1
            name = f"{field.name}{variant}"
        words.append(f"enum={name}")
    if field.since:
        words.append(f"since={field.since}")
    return " ".join(words)
