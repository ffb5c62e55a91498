import pytest

from tests.commands import records
from tests.scenarios import SCENARIOS, played


@pytest.mark.parametrize("name", SCENARIOS)
def test_a_scenario_gets_its_verdict_and_no_other(name):
    script, verdict = SCENARIOS[name]
    found = [each for each in records("diagnose", played(script)) if each["severity"] != "note"]
    assert {"<".join(filter(None, (each["code"], each["cause"]))) for each in found} == verdict
