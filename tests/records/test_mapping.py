"""`--jq`, `--dedupe` and the mark on posts, as a topic's records meet them."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nfamily import InputError
from nfamily.ingest.records.duplicates import DUPLICATE, KEPT, Seen, key_of
from nfamily.ingest.records.programs import Program, program_text
from tests.records.samples import commit, outcomes

MENTIONS = "{source: .mentions[].id, target: .author}"


def test_record_gives_none_one_or_several_events():
    records = [{"author": "bo", "mentions": [{"id": name} for name in names]} for names in ([], ["ana"], ["cy", 7])]
    assert outcomes(*records, jq=MENTIONS) == ["filtered", "ana>bo", "cy>bo", "7>bo"]


def test_fields_apply_to_the_outputs_and_null_is_no_output():
    records = {"data": {"by": "ana", "to": "bo"}}, {"type": "login"}
    assert outcomes(*records, jq=".data # a comment", fields="source=by,target=to") == ["ana>bo", "filtered"]


def test_program_takes_what_the_preset_gives():
    records = (commit("bo", "graph.follow", subject=name) for name in ("ana", "bot"))
    assert outcomes(*records, preset="bluesky", jq='select(.source != "bot")') == ["ana>bo", "filtered"]


@pytest.mark.parametrize("number", [2**53 + 1, 2**63 - 1, 2**64 - 1, -(2**63) + 1])
def test_64_bit_ids_come_through_exactly_and_change_no_other_number(number):
    records = [{"a": {"id": each}, "b": 1.0} for each in (5, number, 5)]
    found = outcomes(*records, jq="{ends: [.a.id, .b]}", fields="source=ends.1,target=ends.2")
    assert found == ["5>1", f"{number}>1", "5>1"]


@pytest.mark.parametrize("failing", [".mentions[]", 'error("no")', "halt_error", "halt", "input"])
def test_record_that_the_program_fails_on_is_one_error_and_costs_no_other(failing):
    program = f'{{source: "ana", target: .author}}, (select(.author == "cy") | {failing})'
    first, error, last = outcomes(*({"author": name} for name in ("bo", "cy", "di")), jq=program)
    assert (first, last) == ("ana>bo", "ana>di")
    assert error.startswith("--jq failed on the record: ")


def test_what_the_program_does_not_use_cannot_spoil_a_record():
    spoiled = (b'"\\ud83d"', b'"\xff"', b"9" * 5000, b"NaN")
    records = [b'{"author": "bo", "mentions": [{"id": "ana"}], "x": %s}' % value for value in spoiled]
    assert outcomes(*records, jq=MENTIONS) == ["ana>bo"] * 4
    assert "Invalid JSON" in outcomes(b"{} {}", jq=MENTIONS)[0]


def test_wrong_program_is_refused_with_its_place(tmp_path):
    with pytest.raises(InputError, match=r"--jq is no jq program: selct/1 is not defined, line 1, column 6"):
        Program(".a | selct(.b)", None)
    with pytest.raises(InputError, match="must be one of bluesky, twitter"):
        Program(None, "myspace")
    with pytest.raises(InputError, match="cannot be read: no such file"):
        program_text(f"@{tmp_path}/absent.jq")
    (tmp_path / "own.jq").write_text("@json")
    assert program_text(program_text(f"@{tmp_path}/own.jq")) == "@json\n"


POSTED = b'{"source":"ana","target":"bo"}'


@pytest.mark.parametrize(
    "options", [{"fields": "source=target,target=source"}, {"jq": "{source: .target, target: .source}"}]
)
def test_only_the_mark_tells_a_post_from_a_record_that_looks_the_same(options):
    assert outcomes(POSTED, POSTED, POSTED, marked=[False, True, False], **options) == ["bo>ana", "ana>bo", "bo>ana"]


@pytest.mark.parametrize(
    "options", [{"fields": "source=author,target=reader"}, {"preset": "bluesky"}, {"jq": MENTIONS}, {"dedupe": "id"}]
)
def test_what_the_first_release_posted_is_read_without_a_mark(options):
    removal = b'{"op":"remove_edge","source":"ana","target":"bo","time":"2026-03-01T12:00:00Z"}'
    assert outcomes(POSTED, removal, **options) == ["ana>bo", "remove_edge ana>bo"]


def test_topics_own_record_with_a_source_and_a_target_is_not_taken_for_a_post():
    click = {"kind": "click", "source": "mail", "target": "/prices"}
    assert "has no 'author'" in outcomes(click, fields="source=author,target=reader")[0]
    assert outcomes(POSTED, jq='select(.source != "ana")') == ["filtered"]
    assert outcomes(POSTED, jq='. + {op: "remove_edge"}') == ["remove_edge ana>bo"]


def test_keys_never_change_and_a_number_is_its_digits():
    assert key_of(7) == key_of("7") == 499566431179015674


@given(st.lists(st.tuples(st.lists(st.integers(2, 9), max_size=9), st.integers(0, 9), st.booleans())))
def test_memory_holds_exactly_the_last_distinct_keys_whatever_is_taken_back(steps):
    seen, history = Seen(horizon=3), []
    for keys, decided, restarts in steps:
        verdicts = seen.judge(keys)
        seen.take_back(decided)
        for key, verdict in zip(keys[:decided], verdicts, strict=False):
            assert verdict == (DUPLICATE if key in history[-3:] else KEPT)
            history += [key] * (verdict == KEPT)
        assert seen.stored.tolist() == history[-3:]
        seen = Seen(seen.stored, 3) if restarts else seen


def test_a_full_memory_of_keys_is_exact_and_keeps_to_what_is_set_aside_for_it():
    keys = np.random.default_rng(0).integers(2, 2**64, 1_090_000, np.uint64)
    tracemalloc.start()
    seen = Seen(keys[:970_000])
    for start in range(970_000, len(keys), 20_000):
        assert set(seen.judge(keys[start : start + 20_000].tolist())) == {KEPT}
    stored, peak = seen.stored, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 32 * 2**20
    assert np.array_equal(stored, keys[90_000:])
    assert set(seen.judge(keys[90_000::97].tolist())) == {DUPLICATE}
    assert seen.judge(keys[89_999:90_001].tolist()) == [KEPT, KEPT]  # The first pushes the second out.
