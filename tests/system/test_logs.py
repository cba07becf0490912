import json
import logging
import re
import sys

import pytest

from nfamily.errors import InputError
from nfamily_cli.running.logs import JsonFormatter, LogOptions, TextFormatter


def record(message, **fields):
    return logging.makeLogRecord({"name": "nfamily", "levelno": 30, "levelname": "WARNING", "msg": message} | fields)


def test_text_from_an_event_can_neither_forge_a_line_nor_steer_the_terminal():
    line = TextFormatter("worker", terminal=False).format(record("bad id a\nb\x1b[2J"))
    assert re.fullmatch(r"\d{4}-\d\d-\d\dT\S+ worker warning: bad id a\\nb\\x1b\[2J", line)


@pytest.mark.parametrize(("no_color", "coloured"), [("", True), ("1", False)])
def test_terminal_gets_colour_unless_it_declines(monkeypatch, no_color, coloured):
    monkeypatch.setenv("NO_COLOR", no_color)
    assert ("\x1b[" in TextFormatter("up", terminal=True).format(record("slow"))) == coloured


def test_json_record_is_one_line_with_its_extra_fields_and_its_exception():
    try:
        raise ValueError("why")
    except ValueError:
        line = JsonFormatter("api").format(record("two\nlines", offset=7, created=1.5, exc_info=sys.exc_info()))
    entry = json.loads(line)
    assert "\n" not in line
    assert entry.pop("exception").endswith("ValueError: why")
    assert entry == {
        "time": "1970-01-01T00:00:01.500Z",
        "level": "warning",
        "part": "api",
        "logger": "nfamily",
        "message": "two\nlines",
        "offset": 7,
    }


def test_unknown_format_is_refused_with_the_choices():
    with pytest.raises(InputError, match="--log-format is 'xml', but must be one of text, json"):
        LogOptions(log_format="xml")


def test_failure_is_the_last_record_of_a_json_log(start_nfamily):
    process = start_nfamily("worker", "--redis", "nonsense", "--log-format", "json")
    assert process.wait() == 2
    entry = json.loads(process.log)
    assert entry["level"] == "error"
    assert entry["message"].startswith("redis must be a URL")
