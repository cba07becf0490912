"""The errors that bad input and a lost cluster raise, and how a validation failure is put into words."""

from pydantic import ValidationError


class InputError(ValueError):
    """An event, a file or a setting is wrong. The message says what, where and what to do."""


class ClusterError(ConnectionError):
    """The cluster cannot be reached, or has lost a part of the graph. A tracker that raises it cannot go on."""


def explain(error: ValidationError) -> str:
    """One line that names each wrong field and its cause."""
    causes = []
    for problem in error.errors(include_url=False, include_input=False):
        if problem["type"] == "value_error":  # Our own validators name the field themselves.
            causes.append(problem["msg"].removeprefix("Value error, "))
        elif problem["loc"] and problem["msg"].startswith("Input should"):
            causes.append(f"{problem['loc'][0]} must{problem['msg'].removeprefix('Input should')}")
        else:
            causes.append(": ".join([*map(str, problem["loc"][:1]), problem["msg"]]))
    return "; ".join(dict.fromkeys(causes))


def quoted(value: object, limit: int = 60) -> str:
    """`value` as it may stand in a message: escaped, and cut short."""
    text = repr(value)
    return text if len(text) <= limit else text[: limit - 1] + "…"
