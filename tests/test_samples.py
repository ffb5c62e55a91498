from samples.build import build
from tests.commands import SAMPLES, show


def test_the_samples_are_what_their_script_builds(tmp_path):
    build(tmp_path)
    built = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    assert built == {
        path.name: path.read_bytes() for path in SAMPLES.iterdir() if path.suffix in (".pcap", ".dat", ".txt")
    }


def test_addresses_come_from_the_documentation_ranges():
    messages = [message for path in SAMPLES.glob("*.pcap") for message in show(path)]
    assert {each[end].rpartition(".")[0] for each in messages for end in ("src", "dst")} == {"192.0.2", "198.51.100"}
