"""`nfamily inspect`."""

import os
import shlex
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

from nfamily.errors import InputError, quoted
from nfamily.options import declared
from nfamily.settings import Settings
from nfamily_cli.loading import load_for_settings
from nfamily_cli.options import File, FileOptions, Given
from nfamily_cli.output import printable, say
from nfamily_cli.printing import choose_form

if TYPE_CHECKING:
    from nfamily.ingest.files.inspection import Busy, ColumnUse, Edge, Inspection, Layout, Node

_OF_SETTINGS = ("reverse", "undirected", "fold_case", "weighted")
_OPTIONS = {key: declared(Settings)[key] for key in _OF_SETTINGS} | declared(FileOptions)
_MOST_COLUMNS, _MOST_NOTES = 40, 20
_ROLES = {"clock": "time of day", "type": "direction"}
_SKIPPED = {
    "rejected": ("row", "that cannot be read"),
    "duplicates": ("record", "that --dedupe had seen"),
    "filtered": ("record", "that the preset or --jq turned into no event"),
    "plain_posts": ("post", "leading to no other account"),
    "orphans": ("post", "answering one that is not there; if another file has that, name both files"),
    "self_loops": ("edge", "from a node to itself"),
}

Section = tuple[str, list[str]]


def inspect(file: File, given: Annotated[Given, _OPTIONS]) -> None:
    """Show how a file is read, before you trust a ranking: its columns, its direction, and who is busiest.

    It takes the options with which `solve` reads, and ends with the `solve` command to run next.

    Example: `nfamily inspect comments.csv`
    """
    from nfamily.ingest.files import inspection
    from nfamily.ingest.files.columns.choice import ColumnsError

    choose_form(False, False)
    settings, reading = given.build(Settings, weights="forecast"), given.build(FileOptions)
    try:
        with inspection.taking_notes() as notes:
            contents = load_for_settings(file, reading, settings)
    except InputError as error:
        for note in notes:
            say("warning: " * note.is_warning + note.text)
        if isinstance(error, ColumnsError):
            _print([("Columns", _column_lines(inspection.column_uses(error.columns, {})))])
        raise
    found = inspection.inspect(contents, notes, reverse=settings.reverse, undirected=settings.undirected)
    _print([*_sections(found, settings, has_program=reading.jq is not None), ("Next", [_next(found, file, given)])])


def _print(sections: list[Section]) -> None:
    paragraphs = ([title, *(f"  {line}" for line in lines)] for title, lines in sections if lines)
    print("\n\n".join("\n".join(map(printable, paragraph)) for paragraph in paragraphs), flush=True)


def _sections(found: "Inspection", settings: Settings, *, has_program: bool) -> Iterator[Section]:
    for layout in found.layouts:
        yield _heading(layout, has_program=has_program), _layout_lines(layout)
    if found.mutual == found.occurrences > 0:
        yield "Direction", ["Every edge runs both ways."]
    else:
        yield "Direction", _direction(found.layouts, reverse=settings.reverse)
    with_year = found.span is not None and found.span[0].year != found.span[1].year
    yield "First edges", [_sentence(edge, with_year=with_year) for edge in found.first_edges]
    yield "Size and time", [_size(found), *_time_lines(found)]
    yield "Who influences the most nodes directly", _busy_lines(found.influencing, "reaches")
    if found.mutual < found.occurrences:
        yield "Who is influenced by the most", _busy_lines(found.influenced, "sources")
    causes = ((count, *_SKIPPED[cause]) for cause, count in found.skipped.items() if count)
    yield "Skipped", [f"{_counted(count, noun)} {cause}" for count, noun, cause in causes]
    files = [file for layout in found.layouts for file in layout.files]
    for title, are_warnings in (("Notes", False), ("Warnings", True)):
        texts = [note.text for note in found.notes if note.is_warning == are_warnings]
        yield (
            title,
            _cut(
                [text.removeprefix(files[0]).lstrip(": ") if len(files) == 1 else text for text in texts], _MOST_NOTES
            ),
        )


def _heading(layout: "Layout", *, has_program: bool) -> str:
    name = layout.files[0] + f" and {len(layout.files) - 1:,} more" * (len(layout.files) > 1)
    posts = f", of posts{f' from {layout.export}' if layout.export else ''}" if layout.column("author") else ""
    program = ", through --jq" if has_program else f", through --preset {layout.preset}" if layout.preset else ""
    return f"{name}: format {layout.format}{posts}{program}"


def _layout_lines(layout: "Layout") -> list[str]:
    unused = _cut([_called(column) for column in layout.columns if not column.role], _MOST_COLUMNS // 2)
    return _column_lines([each for each in layout.columns if each.role]) + [f"Not used: {', '.join(unused)}"] * bool(
        unused
    )


def _column_lines(columns: list["ColumnUse"]) -> list[str]:
    """The values come last, so that no width or direction of their script can disturb the rest."""
    roles = [f"{_ROLES.get(column.role, column.role)} is " if column.role else "" for column in columns]
    starts = [role + _called(column) for role, column in zip(roles, columns, strict=True)]
    width = max(map(len, starts[:_MOST_COLUMNS]), default=0)
    values = (", ".join(quoted(value, 28) for value in column.values) or "(empty at first)" for column in columns)
    return _cut([f"{start:<{width}}   {shown}" for start, shown in zip(starts, values, strict=True)], _MOST_COLUMNS)


def _called(column: "ColumnUse") -> str:
    return quoted(column.name, 40) if column.name else f"column {column.number}"


def _direction(layouts: list["Layout"], *, reverse: bool) -> list[str]:
    ways, is_doubtful = [], reverse
    for layout in layouts:
        source, target = layout.column("source"), layout.column("target")
        if layout.column("author") or layout.preset not in (None, "debezium"):
            ways.append(("the account that is answered, passed on or named", "the one that does so"))
        elif source and target:
            ways.append((_called(source), _called(target)))
            is_doubtful = True
    lines = ["Influence runs from {} to {}.".format(*ends[:: -1 if reverse else 1]) for ends in dict.fromkeys(ways)]
    return lines + [f"If it really runs the other way, {'leave out' if reverse else 'add'} --reverse."] * is_doubtful


def _sentence(edge: "Edge", *, with_year: bool) -> str:
    source, target = (_short(node.label or node.id) for node in (edge.source, edge.target))
    parts = [f"{source} and {target} influence each other" if edge.is_mutual else f"{source} influences {target}"]
    parts += [f"{edge.time.day} {edge.time:%B{' %Y' * with_year} %H:%M}"] if edge.time else []
    return ", ".join(parts if edge.p is None else [*parts, f"with p {edge.p:g}"])


def _size(found: "Inspection") -> str:
    size = f"{_counted(found.nodes, 'node')} and {_counted(found.edges, 'edge')}"
    if found.occurrences + found.mutual > found.edges:
        size += f", from {_counted(found.occurrences, 'occurrence')}"
    if found.other_events:
        size += f"; and {_counted(found.other_events, 'event')} of other kinds, such as removals or labels"
    return size + "."


def _time_lines(found: "Inspection") -> list[str]:
    if not found.span:
        return ["There are no times, so there can be no window."]
    first, last = (f"{moment.day} {moment:%B %Y %H:%M}" for moment in found.span)
    if window := found.window:
        advice = f"A window of {window.length} would suit: the last one holds {window.share:.0%} of the occurrences."
    else:
        advice = "No window is suggested, as none would both drop old edges and keep enough."
    return [f"From {first} to {last} UTC.", advice]


def _busy_lines(busiest: list["Busy"], partners: str) -> list[str]:
    lines = [f"{busy.partners:>7,}  {busy.occurrences:>11,}  {_named(busy.node)}" for busy in busiest]
    return lines and [f"{partners:>7}  occurrences  node", *lines]


def _named(node: "Node") -> str:
    return f"{_short(node.label)} ({_short(node.id)})" if node.label else _short(node.id)


def _next(found: "Inspection", files: list[str], given: Given) -> str:
    words = ["nfamily", "solve", *(f"./{file}" if file.startswith("-") and file != "-" else file for file in files)]
    for key, option in _OPTIONS.items():
        if (value := given.get(key, False)) is not False:
            words += [option.flag] if value is True else [option.flag, value]
    words += ["--window", found.window.length] if found.window else []
    is_log = found.span or found.occurrences + found.mutual > found.edges
    words += ["--weights", "forecast"] if given.get("weighted") or (is_log and found.with_p < found.occurrences) else []
    return " ".join(map(_for_a_shell, words))


def _for_a_shell(word: str) -> str:
    """What a terminal must not be shown is spelled as bytes, which bash and zsh read back."""
    if word.isprintable():
        return shlex.quote(word)
    spelled = (chr(byte) if 32 <= byte < 127 and byte not in b"'\\" else f"\\x{byte:02x}" for byte in os.fsencode(word))
    return f"$'{''.join(spelled)}'"


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _short(text: str) -> str:
    return text if len(text) <= 60 else text[:59] + "…"


def _cut(items: list[str], most: int) -> list[str]:
    return items if len(items) <= most else [*items[: most - 1], f"and {len(items) - most + 1:,} more"]
