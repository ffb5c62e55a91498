import base64
import hmac
from pathlib import Path

import pytest

from samples.ilink3 import Session
from samples.tap import SECOND
from tests.commands import SAMPLES, findings, run
from tests.packets import saved

SECRET = "-_-_AAECAwQFBgcICQoLDA0ODxAREhMUFRYXGBkaGxw"
KEY = base64.urlsafe_b64decode(SECRET + "=")
TIME = 1781011800000000000
NEGOTIATE = b"1781011800000000000\n7\nABC\nF01"
ESTABLISH = NEGOTIATE + b"\nSys\n1.0\nUs\n1\n10000"
# printf '1781011800000000000\n7\nABC\nF01' | openssl dgst -sha256 -mac HMAC -macopt hexkey:fbffbf000102...1c
BY_OPENSSL = "5a4b73ad8c77ffdad0b1480e323305aea0e498a1b3c5e4b4b7eaa4d3c776509b"


def sign(text, key=KEY):
    return hmac.digest(key, text, "sha256")


def log_on(session, signature, name="Negotiate", access_key="ACCESS"):
    system = {"TradingSystemName": "Sys", "TradingSystemVersion": "1.0", "TradingSystemVendor": "Us"}
    session.uuid = 7
    values = {"RequestTimestamp": TIME, "AccessKeyID": access_key, "HMACSignature": signature.hex()}
    return session.send(name, NextSeqNo=1, KeepAliveInterval=10_000, **system | values)


def refused(tap, signature, name="Negotiate", code=0, **logon):
    session = Session(tap)
    reject = "NegotiationReject" if name == "Negotiate" else "EstablishmentReject"
    session.answer(reject, log_on(session, signature, name, **logon), ErrorCodes=code)
    return judged(tap)


def judged(tap):
    Path("key.txt").write_text(SECRET)
    return findings(tap, "--hmac-key", "key.txt")


@pytest.mark.parametrize(
    ("name", "signature"), [("Negotiate", bytes.fromhex(BY_OPENSSL)), ("Establish", sign(ESTABLISH))]
)
def test_a_right_signature_points_to_the_access_key(tap, name, signature):
    (found,) = refused(tap, signature, name).values()
    assert "signature is right" in found["summary"] and found["advice"].startswith("Check AccessKeyID")
    assert "access key ID" in run("show", "capture.pcap", "--hmac-key", "key.txt").out


@pytest.mark.parametrize(
    ("mistake", "name", "signature"),
    [
        ("key_not_decoded", "Negotiate", sign(NEGOTIATE, SECRET.encode())),
        ("key_not_decoded", "Establish", sign(ESTABLISH + b"\n", SECRET.encode() + b"=")),
        ("key_plain_base64", "Negotiate", sign(NEGOTIATE, base64.b64decode(SECRET + "=="))),
        ("key_cut_at_nul", "Negotiate", sign(NEGOTIATE, KEY[:3])),
        ("trailing_newline", "Negotiate", sign(NEGOTIATE + b"\n")),
        ("padded_text", "Negotiate", sign(b"1781011800000000000\n7\nABC\nF01\0\0")),
        ("hex_digest", "Negotiate", sign(NEGOTIATE).hex().encode()[:32]),
        ("base64_digest", "Negotiate", base64.urlsafe_b64encode(sign(NEGOTIATE))[:32]),
        ("negotiate_fields_only", "Establish", sign(NEGOTIATE)),
        ("wrong_separator", "Negotiate", sign(NEGOTIATE.replace(b"\n", b"\r\n"))),
        ("field_order", "Negotiate", sign(b"7\n1781011800000000000\nABC\nF01")),
        ("timestamp_unit", "Negotiate", sign(b"1781011800000\n7\nABC\nF01")),
        ("empty", "Negotiate", b""),
        ("unknown", "Negotiate", sign(NEGOTIATE, b"another key")),
    ],
)
def test_a_mistake_is_named(tap, mistake, name, signature):
    found = refused(tap, signature, name)
    assert (found["session.bad_signature"]["mistake"], found["session.bad_signature"]["frame"]) == (mistake, 4)
    assert found["session.logon_rejected"]["cause"] == "session.bad_signature"
    assert "session.bad_signature" not in findings(tap)
    for command in (["show", "-V", "--show-secrets"], ["rejects"], ["diagnose"]):
        said = run(*command, "capture.pcap", "--hmac-key", "key.txt")
        assert "The signature of" in said.out
        assert SECRET not in said.out + said.err and KEY.hex() not in said.out + said.err


def test_a_refusal_for_something_else_has_no_such_cause(tap):
    (found,) = refused(tap, sign(NEGOTIATE + b"\n"), code=10).values()
    assert found["cause"] is None and "Apart from that, its signature is wrong" in found["summary"]


def test_a_stale_timestamp_is_the_cause_if_the_signature_is_right(tap):
    tap.wait(7 * SECOND)
    found = refused(tap, sign(NEGOTIATE))["session.logon_rejected"]
    assert found["cause"] == "session.stale_timestamp" and found["advice"].startswith("Synchronise")
    assert "That leaves its timestamp and" in found["summary"]


@pytest.mark.parametrize("ending", ["session.logon_unanswered", "session.terminated"])
def test_a_logon_that_gets_no_reject(tap, ending):
    session = Session(tap)
    request = log_on(session, sign(NEGOTIATE + b"\n"))
    if ending == "session.terminated":
        session.answer("Terminate", request, ErrorCodes=23)
    session.cme.close()
    assert judged(tap)[ending]["cause"] == "session.bad_signature"


@pytest.mark.parametrize(
    ("accepted", "access_key"), [(sign(NEGOTIATE, b"another"), "ACCESS"), (sign(NEGOTIATE), "OTHER")]
)
def test_a_key_that_is_not_the_logons_blames_nobody(tap, accepted, access_key):
    session = Session(tap)
    session.answer("NegotiationResponse", log_on(session, accepted))
    session.answer(
        "EstablishmentReject", log_on(session, sign(ESTABLISH, b"another"), "Establish", access_key), ErrorCodes=0
    )
    (found,) = judged(tap).values()
    assert "the key given is not its own" in found["summary"]


def test_a_blanked_signature_is_not_judged():
    run("extract", SAMPLES / "bad-signature.pcap", "-o", "sent.pcap")
    found = findings("sent.pcap", "--hmac-key", SAMPLES / "synthetic-key.txt")
    assert "session.bad_signature" not in found and "cannot be checked" in found["session.logon_rejected"]["summary"]


@pytest.mark.parametrize(
    "content",
    [
        f"{SECRET}=\r\n".encode(),
        f"\n  {SECRET} \n\n".encode("utf-8-sig"),
        f'"{SECRET}"\r\n'.encode("utf-16"),
        base64.b64encode(KEY),
    ],
)
def test_the_key_as_people_save_it(tap, content):
    refused(tap, sign(NEGOTIATE + b"\n"))
    assert findings(tap, "--hmac-key", saved(content, "key"))["session.bad_signature"]["mistake"] == "trailing_newline"


@pytest.mark.parametrize(
    "content", ["", f"Secret key: {SECRET}", f"ACCESSKEYID0123456789\n{SECRET}", SECRET * 100, "abc"]
)
def test_a_file_that_is_no_key_is_refused_unquoted(content):
    result = run("diagnose", SAMPLES / "morning.pcap", "--hmac-key", saved(content.encode(), "key"))
    assert result.status == 1 and result.err.startswith("ilinkcap: key: ") and SECRET[5:20] not in result.err


def test_the_secret_on_the_command_line_is_refused_unquoted():
    result = run("diagnose", SAMPLES / "morning.pcap", f"--hmac-key={SECRET}")
    assert result.status == 2 and SECRET not in result.err


def test_a_secret_that_cme_has_just_accepted_is_not_in_doubt(tap):
    session = Session(tap)
    session.answer("NegotiationResponse", log_on(session, sign(NEGOTIATE)))
    session.answer("EstablishmentReject", log_on(session, sign(b"other"), "Establish"), ErrorCodes=0)
    found = judged(tap)["session.bad_signature"]
    assert "the secret itself is right" in found["summary"] and "secret" not in found["advice"]
