"""The rules of `--weights`, as kernels know them."""

RULES = ("degree", "trivalency", "frequency", "uniform", "auto")
DEGREE, TRIVALENCY, FREQUENCY, UNIFORM, AUTO = range(len(RULES))
