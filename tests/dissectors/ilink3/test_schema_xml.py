import struct
import xml.etree.ElementTree as ElementTree
from pathlib import Path

import pytest

from dissectors.ilink3.schema_table import builtin_schema, write_table
from dissectors.ilink3.schema_xml import import_schema, merge_versions
from tests.commands import SAMPLES, SHARED, findings, needs_shared, run, show
from tests.dissectors.ilink3.test_sbe import framed

SCHEMA = """<?xml version="1.0" encoding="UTF-8"?>
<s:messageSchema xmlns:s="http://www.fixprotocol.org/ns/simple/1.0" package="iLinkBinary" id="8" version="10">
  <types>
    <type name="Name" primitiveType="char" length="4"/>
    <enum name="Mood" encodingType="uint8"><validValue name="Calm">1</validValue></enum>
  </types>
  <s:message name="Novelty600" id="600" blockLength="5">
    <field name="Nickname" id="40001" type="Name"/>
    <field name="Mood" id="40002" type="Mood"/>
  </s:message>
</s:messageSchema>
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_new_template_needs_only_its_schema(session, encoding):
    Path("new.xml").write_text(SCHEMA, encoding, newline="\r\n")
    session.cme.send(framed(600, b"abc\0\x01", version=10))
    (message,) = show(session.tap, "--schema", "new.xml", "-Y", "Mood == Calm")
    assert (message["type"], message["fields"]) == ("Novelty", {"Nickname": "abc", "Mood": 1})


def test_a_new_response_is_matched_by_its_identifiers(session):
    fields = [("SeqNum", 9726, "uint32"), ("UUID", 39001, "uint64"), ("OrderRequestID", 2422, "uint64")]
    listed = "".join(f'<field name="{name}" id="{tag}" type="{kind}"/>' for name, tag, kind in fields)
    added = (
        f'<s:message name="ExecutionReportParked601" id="601" semanticType="8">{listed}</s:message></s:messageSchema>'
    )
    Path("new.xml").write_text(SCHEMA.replace("</s:messageSchema>", added))
    parked, _ = session.order(), session.accept(session.order())
    session.cme.send(
        framed(601, struct.pack("<IQQ", session.cme_seq, session.uuid, parked["OrderRequestID"]), version=10)
    )
    session.cme_seq += 1
    session.heartbeats(2 * 10**9)
    assert [each["request_frame"] for each in show(session.tap, "--schema", "new.xml", "--type", "601")] == [10]
    assert findings(session.tap, "--schema", "new.xml") == {}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "not well-formed"),
        (SCHEMA[:300], "not well-formed"),
        ("<html/>", "not an SBE schema"),
        ('<!DOCTYPE x [<!ENTITY a "b">]><messageSchema>&a;</messageSchema>', "entity declarations are refused"),
        (SCHEMA.replace('type="Name"', 'type="Nope"'), "'Nope' is not defined"),
        (SCHEMA.replace('blockLength="5"', 'blockLength="2"'), "need 5 bytes"),
        (SCHEMA.replace('id="600"', 'id="six"'), "whole number"),
        (SCHEMA.replace('package="iLinkBinary" id="8"', 'package="mktdata" id="1"'), "not an iLink 3 schema"),
        (SCHEMA.replace('length="4"/>', 'presence="constant">caf\xe9</type>'), "not valid UTF-8"),
        (SCHEMA.replace("Novelty600", "../x"), "not a valid name"),
    ],
)
def test_a_bad_schema_gets_one_line(text, cause):
    Path("bad.xml").write_text(text, "cp1252")
    result = run("show", SAMPLES / "morning.pcap", "--schema", "bad.xml")
    assert (result.status, result.out, result.err.count("\n")) == (1, "", 1)
    assert "bad.xml" in result.err and cause in result.err


@needs_shared
def test_the_packaged_table_is_what_the_importer_makes_of_cme_schemas():
    schemas = [import_schema(path.read_bytes()) for path in SHARED.glob("cme/ilinkbinary_v*.xml")]
    assert write_table(merge_versions(schemas)) == write_table(builtin_schema())
    assert len(builtin_schema().templates) == 56 + 2


@needs_shared
@pytest.mark.parametrize("version", range(2, 10))
def test_every_offset_is_the_one_in_cme_schema(version):
    root = ElementTree.fromstring((SHARED / f"cme/ilinkbinary_v{version}.xml").read_text("latin-1").partition("?>")[2])
    checked = 0
    for message in root.findall("{*}message"):
        block = builtin_schema().template(int(message.get("id"))).block
        for element in message.findall("field[@offset]"):
            field = block.find(int(element.get("id")))
            assert field.offset == int(element.get("offset")) and field.since <= version
            checked += 1
    assert checked > 500


@needs_shared
@pytest.mark.parametrize("version", [2, 5, 8])
def test_an_older_schema_hides_no_field(version):
    older = show(SAMPLES / "morning.pcap", "--schema", SHARED / f"cme/ilinkbinary_v{version}.xml")
    assert older == show(SAMPLES / "morning.pcap")


def test_an_older_schema_with_a_field_of_its_own(session):
    own = '<s:message name="Sequence506" id="506"><field name="Own" id="50001" type="uint64"/></s:message>'
    Path("old.xml").write_text(
        SCHEMA.replace('version="10"', 'version="3"').replace("</s:messageSchema>", own + "</s:messageSchema>")
    )
    session.cme.send(framed(506, bytes.fromhex("0100000000000000 07000000 01 00")))
    fields = show(session.tap, "--schema", "old.xml")[-1]["fields"]
    assert (fields["Own"], fields["NextSeqNo"]) == (1, 7)
