"""The largest inputs that warmqp accepts. Each is checked before the memory is taken."""

from .errors import InputError

MAX_VARIABLES = 50_000
MAX_ROWS = 200_000
MAX_PARAMETERS = 20_000
MAX_NONZEROS = 20_000_000
MAX_STATES = 1_000
"""States of an MPC model, and likewise its inputs, outputs and disturbances."""
MAX_NONLINEAR = 32
"""States and inputs of a nonlinear plant, together. Its C is written out, and grows as their cube."""
MAX_OPERATIONS = 20_000
"""In one function of a nonlinear plant."""
MAX_DELAY = 1_000
"""Steps of delay, and likewise of dead time."""
MAX_DATA_ENTRIES = 20_000_000
"""Numbers in one matrix or one table of samples."""
MAX_DATA_LINES = 2_000_000
"""Rows of a text table, and likewise its columns."""
MAX_DATA_BYTES = 256 * 1024**2
"""A data file, and each array in it once decompressed."""
MAX_PROBLEM_BYTES = 4 * 1024**2
"""A problem file."""
MAX_TABLE_ENTRIES = 30_000_000
"""Numbers baked into one generated solver."""
MAX_MODEL_BYTES = 2 * 1024**3
"""A model file, once decompressed."""

SMALLER = "Use a shorter horizon or a smaller model."


def check_limit(count: int, limit: int, what: str, remedy: str) -> None:
    """Refuse `count` of `what` (a plural, such as "variables") if it is over the limit."""
    if count > limit:
        raise InputError(f"{count:,} {what} are over the limit of {limit:,}. {remedy}")
