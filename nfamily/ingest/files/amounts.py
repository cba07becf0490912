"""A column of amounts as people write them: with a currency, with thousands set apart, with a decimal comma."""

import logging
import re
import unicodedata
from collections.abc import Mapping
from typing import NamedTuple

from nfamily.errors import InputError, quoted

log = logging.getLogger("nfamily")

_SIGNS = {"usd": "$", "us$": "$", "eur": "€", "euro": "€", "gbp": "£", "jpy": "¥", "inr": "₹"}
_CODES = "|".join(
    [*map(re.escape, _SIGNS), "aud|brl|cad|chf|cny|czk|dkk|krw|mxn|nok|nzd|pln|rub|sek|zar|kr|zł|kč|円|元"]
)
CURRENCY = re.compile(rf"[a-z]{{0,2}}[$£¥\u20a0-\u20bf]|(?:{_CODES})\.?", re.IGNORECASE)
_AMOUNT = re.compile(rf"({CURRENCY.pattern})? ?([-+\d.,'\u2019_ e]+?)(?:[.,]-)? ?({CURRENCY.pattern})?", re.IGNORECASE)
_PLAIN = re.compile(r"[0-9]+(\.(?:[0-9][0-9]?|[0-9]{4,}))?")
# By the decimal mark. In India, the higher groups have two digits.
_SPELLINGS = {
    mark: re.compile(
        rf"[-+]?(?=[{mark}]?\d)(?:\d*|[1-9]\d{{0,2}}(?:[{others}]\d\d\d?)*[{others}]\d{{3}})(?:[{mark}]\d*)?(?:e[-+]?\d+)?",
        re.IGNORECASE,
    )
    for mark, others in ((".", ",'\u2019_ "), (",", ".'\u2019_ "))
}


class Amount(NamedTuple):
    """`values` has what `text` means under each decimal mark that fits it: 1.200 has two meanings."""

    text: str
    currency: str
    values: dict[str, float]


def to_amount(cell: str) -> Amount | None:
    if plain := _PLAIN.fullmatch(cell):  # the usual case, several times as fast
        return Amount(cell, "", dict.fromkeys("." if plain[1] else _SPELLINGS, float(cell)))
    if len(cell) > 100 or not (match := _AMOUNT.fullmatch(unicodedata.normalize("NFKC", cell))):
        return None
    before, text, after = match.groups("")
    values = {
        mark: float(re.sub(rf"[^-+\deE{mark}]", "", text).replace(mark, "."))
        for mark, spelling in _SPELLINGS.items()
        if spelling.fullmatch(text)
    }
    currency = (after or before).lower().rstrip(".")
    return Amount(text, _SIGNS.get(currency, currency), values) if values else None


def read_amounts(column: Mapping[int, Amount], separator: str, name: str) -> list[float]:
    """The values of a column, which has its cells by line. Raises `InputError` if one may mean either of two."""
    currencies = {each.currency: line for line, each in column.items() if each.currency}
    if len(currencies) > 1:
        one, other, *_ = (f"{quoted(currency)} in line {line}" for currency, line in currencies.items())
        raise InputError(f"{name} mixes currencies, with {one} and {other}; convert them to one")
    mark = _decimal_mark(column, separator, name, is_money=bool(currencies))
    return [each.values[mark] if mark in each.values else max(each.values.values()) for each in column.values()]


def _decimal_mark(column: Mapping[int, Amount], separator: str, name: str, *, is_money: bool) -> str:
    """As the other cells prove it; or else as the separator suggests, where nothing speaks against that."""
    proven = {mark for each in column.values() if len(each.values) == 1 for mark in each.values}
    doubtful = {line: each for line, each in column.items() if len(set(each.values.values())) > 1}
    if len(proven) == 1 or not doubtful:
        return min(proven, default=".")
    (line, first), usual = next(iter(doubtful.items())), "," if separator == ";" else "."
    marks = {each.text[-4] for each in doubtful.values()}
    if not proven and usual not in marks and (is_money or separator in marks):
        return usual
    # No program writes the fraction 1.200 beside 300.
    is_padded = len(doubtful) < len(column) and any(each.text.endswith("0") for each in doubtful.values())
    fraction, whole = (f"{value:g}" for value in sorted(first.values.values()))
    if proven or marks != {usual} or is_money or is_padded:
        raise InputError(
            f"{name} line {line}: {quoted(first.text)} may be {whole} or {fraction}, and the other rows do not settle "
            "it; write it as one of those"
        )
    log.warning(
        "%s line %d: %s is read as %s; if it is %s, write it so", name, line, quoted(first.text), fraction, whole
    )
    return usual
