from pathlib import Path

from tests.promises.surface import surface


def test_every_released_name_option_route_and_field_is_still_there():
    released = Path(__file__).with_name("released.txt").read_text(encoding="utf-8").splitlines()
    assert len(released) > 500
    assert sorted(set(released) - set(surface())) == []
