import gzip

from samples.build import build
from tests.commands import SAMPLES, show


def test_the_samples_are_what_their_script_builds(tmp_path):
    build(tmp_path)
    assert contents(tmp_path) == contents(SAMPLES)


def contents(directory):
    """Another zlib may compress the same bytes otherwise."""
    paths = [path for path in directory.iterdir() if path.suffix in (".pcap", ".gz", ".dat", ".txt")]
    return {
        path.name: gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes() for path in paths
    }


def test_addresses_come_from_the_documentation_ranges():
    messages = [message for path in SAMPLES.glob("*.pcap*") for message in show(path)]
    assert {each[end].rpartition(".")[0] for each in messages for end in ("src", "dst")} == {
        "192.0.2",
        "198.51.100",
        "203.0.113",
    }
