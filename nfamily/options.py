"""How an option is declared: once, on the field that holds its value, as `Annotated[int, Option(...)]`.

The field's name gives the flag, the environment variable and the key of `--config`. `--help` imports every module that
declares one, so those load nothing heavy.
"""

from dataclasses import MISSING, fields, is_dataclass
from types import UnionType
from typing import Any, NamedTuple, get_args

from nfamily.errors import InputError, quoted


class Option(NamedTuple):
    """In `help`, `{default}` stands for the field's. `metavar` names what the flag takes; a switch has none."""

    help: str
    metavar: str = ""
    panel: str | None = None  # its heading in `--help`
    flag: str = ""  # where the field's name is not the flag's
    min: int | None = None
    max: int | None = None
    choices: tuple[str, ...] = ()
    takes_file: bool = False  # as `@FILE`
    by_graph: bool = True  # whether the graphs of one worker may differ in it


class Declared(NamedTuple):
    """An option with its field. `kind` is the field's type without None, or `Any` where pydantic reads the text."""

    name: str
    kind: Any
    default: Any
    option: Option

    @property
    def flag(self) -> str:
        return self.option.flag or "--" + self.name.replace("_", "-")

    @property
    def key(self) -> str:
        """`data_dir` for `--data-dir`."""
        return self.flag.removeprefix("--").replace("-", "_")

    def refusal(self, value: object) -> InputError:
        """For a value that is none of the `choices`."""
        return InputError(f"{self.flag} is {quoted(value)}, but must be one of {', '.join(self.option.choices)}")


def declared(group: Any) -> dict[str, Declared]:
    """The options of a dataclass or a pydantic model, by key."""
    if is_dataclass(group):
        found = [
            Declared(field.name, _without_none(parts[0]), None if field.default is MISSING else field.default, parts[1])
            for field in fields(group)
            if (parts := get_args(field.type)) and isinstance(parts[-1], Option)
        ]
    else:
        found = [
            Declared(name, bool if field.annotation is bool else Any, field.default, option)
            for name, field in group.model_fields.items()
            for option in field.metadata
            if isinstance(option, Option)
        ]
    return {each.key: each for each in found}


def _without_none(kind: Any) -> Any:
    return get_args(kind)[0] if isinstance(kind, UnionType) else kind
