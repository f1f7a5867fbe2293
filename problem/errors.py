"""The errors and warnings that warmqp raises. Each message names the cause and the remedy."""


class WarmQPError(Exception):
    """Base of every error that warmqp raises."""


class InputError(WarmQPError, ValueError):
    """A problem, an option or a file cannot be used as given."""


class BudgetError(WarmQPError):
    """No solver was found within the accuracy or memory that was asked for."""


class TargetError(WarmQPError):
    """A compiler, an emulator or a board is missing or did not do its job."""


class WarmQPWarning(UserWarning):
    """The work was done, but the result falls short of what was asked for."""
