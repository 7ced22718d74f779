"""The errors and warnings that netsim raises."""

import os
import sys
import warnings


class InputError(ValueError):
    """Something given to netsim cannot be used. The message names the cause."""


class ExplosionError(InputError):
    """A simulated path left the range in which it can be drawn. The message names the step."""


class DataWarning(UserWarning):
    """The data were usable, after a repair or an assumption that the message states."""


class ConvergenceWarning(UserWarning):
    """An estimator stopped before it reached an optimum."""


class ModelWarning(UserWarning):
    """A test may mislead on this fit. The message names the cause, and the call that mends it."""


def warn(message: str, category: type[Warning] = DataWarning) -> None:
    """Warn, pointing at the nearest caller outside netsim."""
    package = os.path.dirname(__file__) + os.sep
    frame, level = sys._getframe(), 1  # noqa: SLF001
    while frame.f_back is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
