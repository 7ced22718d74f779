"""Checks that models of counts share."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from netsim.errors import InputError

if TYPE_CHECKING:
    from netsim.models.base import Model


def check_counts(values: np.ndarray, times: pd.Index, labels: pd.Index) -> None:
    """Refuse a value that is neither missing nor a count, naming its row and column."""
    wrong = values < 0
    if values.dtype.kind == "f":
        wrong |= values > np.floor(values)
    if wrong.any():
        row, column = np.unravel_index(wrong.argmax(), wrong.shape)
        raise InputError(
            f"{values[row, column]:.12g} at time {times[row]} (row {row + 1}), node "
            f"{str(labels[column])!r}, is not a count: use NAR or GNAR for other values"
        )


def check_non_negative(model: "Model", remedy: str) -> None:
    """Refuse coefficients that could make the mean of a count negative."""
    effects = (model.effects or {}).items()
    own = [("ar", lag) for lag in model._own]
    for name, value in [
        ("intercept", model.intercept),
        ("network", model._network),
        *own,
        *effects,
    ]:
        if np.any(np.less(value, 0)):
            raise InputError(f"{name} is negative, so the mean of a count could be: {remedy}")
    if (form := model._form) is not None:
        intercept = np.array([np.min(model.intercept)])
        linear = np.column_stack([[np.min(lag) for lag in model._own], model._network[:, 0]])
        offset, lags = form._change(intercept, model.lags)
        if min((intercept + offset).min(), (linear + lags).min()) < 0:
            raise InputError("a coefficient plus its alpha is negative, so the mean could be")
