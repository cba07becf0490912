"""A file's ids are kept as they are, but some were surely meant as others. Those earn a warning."""

import logging

import polars as pl

from nfamily.errors import quoted

log = logging.getLogger("nfamily")

_FEWEST_CODES = 50
_SAMPLE = 100_000  # ids. Busy handles come early, and all of a large graph's would take a second.


def warn_of_lookalikes(ids: pl.Series, name: str, *, fold_case: bool) -> None:
    """`ids` are distinct."""
    wide = ids.str.len_bytes() > ids.str.len_chars()
    if wide.any():
        plain = pl.concat([ids.filter(wide).str.normalize("NFKC"), ids.filter(~wide)])
        for twin in plain.filter(plain.is_duplicated()).head(1):
            log.warning("%s: %s is spelled in two ways that look alike, which makes two nodes", name, quoted(twin))
    for number in ids.filter(ids.str.contains(r"^[0-9]+\.0$|^[0-9]([.,][0-9]+)?[eE]\+[0-9]+$")).head(1):
        log.warning(
            "%s: the id %s is kept as text, but may be a number that a program reformatted", name, quoted(number)
        )
    if not fold_case and (first := ids.head(_SAMPLE)).str.contains(r"^@|\p{Lu}").any() and not _are_codes(first):
        _warn_of_spellings(first, name)


def _are_codes(ids: pl.Series) -> bool:
    """As in base 62, where letter case tells ids apart: of about one length, with both cases anywhere in them."""
    usual = ids.str.len_bytes().value_counts(sort=True, name="ids")["ids"].head(2).sum()
    is_mixed = all(3 * ids.str.contains(inner).sum() > len(ids) for inner in (".[A-Z]", ".[a-z]"))
    return len(ids) >= _FEWEST_CODES and usual >= 0.9 * len(ids) and is_mixed


def _warn_of_spellings(ids: pl.Series, name: str) -> None:
    handles = ids.str.strip_chars_start("@").str.to_lowercase()
    if len(repeated := handles.filter(~handles.is_first_distinct())):
        log.warning(
            "%s: %s are separate nodes%s; if ids are handles, whose letter case and @ do not count, give --fold-case",
            name,
            " and ".join(map(quoted, ids.filter(handles == repeated[0]).head(3))),
            ", and other ids have such twins too" * (repeated.n_unique() > 1),
        )
