"""Arrays of floats in which NaN means none, and which take no memory until they hold something else."""

import math

from nfamily.compiled.kernels import kernel
from nfamily.compiled.memory import NONE, grown
from nfamily.compiled.structs import Floats


@kernel
def value_at(values: Floats, index: int) -> float:
    value: float = values[index] if index < len(values) else math.nan
    return value


@kernel
def with_value(values: Floats, index: int, value: float) -> Floats:
    """Assign the result back to the field at once, as with `grown`."""
    if index >= len(values):
        if math.isnan(value):
            return values
        values = grown(values, index + 1, NONE)  # With all its bits set, a float is NaN.
    values[index] = value
    return values
