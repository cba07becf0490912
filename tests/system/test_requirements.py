import pytest

from tests.support.requirements import require_program
from tools.kafka_server import why_kafka_cannot_run


@pytest.mark.parametrize(("ci", "outcome"), [("", pytest.skip.Exception), ("true", pytest.fail.Exception)])
def test_missing_program_skips_with_its_name_but_fails_in_ci(monkeypatch, tmp_path, ci, outcome):
    monkeypatch.setenv("CI", ci)
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises((pytest.skip.Exception, pytest.fail.Exception), match="`chromium` is not on the PATH") as raised:
        require_program("chromium")
    assert raised.type is outcome
    assert "Java" in why_kafka_cannot_run()
