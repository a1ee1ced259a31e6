"""The package's error and warning."""

import inspect
import warnings


class AnovaError(ValueError):
    """Input that cannot be analysed. The message names the cause and the remedy.

    Examples
    --------
    >>> from pandas_anova import datasets
    >>> datasets.apple().anova.oneway("Weight", "treatment")
    Traceback (most recent call last):
    ...
    pandas_anova.errors.AnovaError: There is no column 'Weight'. Did you mean 'weight'?
    """


class NotRequestedError(AnovaError, AttributeError):
    """A result was asked for a table that the call did not request."""


class ArgumentError(AnovaError, TypeError):
    """A call that does not fit the function's signature, such as one with an unknown option."""


class AnovaWarning(UserWarning):
    """Input that is legal, but probably not what was meant. It is also in ``.notes``.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", AnovaWarning)  # stop instead of going on
    """


def warn(message: str) -> None:
    """Issue an AnovaWarning that points at the caller's own line."""
    frame, depth = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("pandas_anova."):
        frame, depth = frame.f_back, depth + 1
    warnings.warn(message, AnovaWarning, stacklevel=depth)
