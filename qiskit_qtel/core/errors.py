"""The errors and warnings that this package raises on purpose."""


class QtelError(Exception):
    """Base of every deliberate error. The command line prints these without a traceback."""


class InputError(QtelError, ValueError):
    """A value, file or request cannot be used. The message names value, cause and remedy."""


class SolverError(QtelError, RuntimeError):
    """A numerical search missed its tolerance, so there is no result to trust."""


class QtelWarning(UserWarning):
    """The result stands, but an assumption behind it is strained."""
