"""Small files with an id and a number in each row: prices, and the values of an audience."""

import csv
import io

from nfamily.errors import InputError, quoted
from nfamily.events.ids import read_text, split_ids


def read_amounts(file: str, name: str) -> dict[str, float]:
    """The columns may be parted by commas, semicolons or tabs, under a header or not."""
    text = read_text(file, name)
    separator = _separator(text)
    reader, amounts = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True), {}
    rows = ((reader.line_num, cells) for row in reader if (cells := [cell.strip() for cell in row if cell.strip()]))
    for place, (line, cells) in enumerate(rows):
        amount = _number(cells[1], separator) if len(cells) == 2 else None
        if amount is None and place == 0 and len(cells) == 2 and not any(map(str.isdigit, cells[1])):
            continue
        if amount is None or cells[0] in amounts:
            cause = "no id may come twice" if amount is not None else "a row must be an id and a number"
            raise InputError(f"{file} line {line} is {quoted(separator.join(cells))}, but for {name} {cause}")
        amounts[cells[0]] = amount
    return amounts


def read_audience(text: str, name: str) -> list[str] | dict[str, float]:
    """Ids as `--exclude` takes them; or a file whose rows have two cells, an id and its value."""
    if text.startswith("@"):
        content = read_text(text[1:], name)
        lines = [line for line in content.splitlines() if line.strip()]
        if len(lines) > 1 and all(len(row) == 2 for row in csv.reader(lines[:2], delimiter=_separator(content))):
            return read_amounts(text[1:], name)
    return split_ids(text, name)


def _separator(text: str) -> str:
    first = text.lstrip().partition("\n")[0]
    return next((separator for separator in "\t;" if separator in first), ",")


def _number(cell: str, separator: str) -> float | None:
    try:
        return float(cell.replace(",", ".") if separator == ";" else cell)  # Semicolons go with decimal commas.
    except ValueError:
        return None
