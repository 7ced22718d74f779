"""A Box-Cox transform and differences, and a forecast with both undone."""

from typing import NamedTuple

import numpy as np
from scipy import special

from netsim import _checks
from netsim.errors import InputError
from netsim.models.paths import Paths

_MOST_POWER = 2.0


class Transform(NamedTuple):
    """((Y + shift)^power - 1) / power, unless the power is None, and then so many differences."""

    difference: int
    power: float | None
    shift: float

    @classmethod
    def of(cls, values: np.ndarray, difference: int = 0, box_cox: object = None) -> "Transform":
        """That of a series (time, node). See `netsim.prepare`."""
        difference = _checks.integer("difference", difference, 0)
        if len(values) <= difference or not len(seen := values[~np.isnan(values)]):
            raise InputError(
                f"no value is left of {len(values)} times after {difference} differences"
            )
        if box_cox is None:
            return cls(difference, None, 0.0)
        shift = 0.0 if seen.min() > 0 else 1 - float(seen.min())
        if not isinstance(box_cox, str):  # below 0, a forecast would have no mean
            return cls(difference, _checks.number("box_cox", box_cox, 0, _MOST_POWER), shift)
        from scipy import optimize, stats

        _checks.choice("box_cox, if not a number,", box_cox, ["auto"])
        if seen.min() == seen.max():
            raise InputError("no power can be chosen for a constant series: give box_cox a number")
        best = optimize.minimize_scalar(
            lambda power: -stats.boxcox_llf(power, seen + shift), bounds=(0, _MOST_POWER)
        )
        return cls(difference, round(float(best.x), 3), shift)

    def applied(self, values: np.ndarray) -> np.ndarray:
        """The series, which loses a row to each difference."""
        if self.power is not None:
            if (values + self.shift <= 0).any():
                raise InputError(
                    f"the Box-Cox transform was chosen on values above {0 - self.shift:g}, and a "
                    "later one is not: choose it again, as refit=True does"
                )
            values = special.boxcox(values + self.shift, self.power)
        return np.diff(values, self.difference, axis=0)

    def undone(self, ahead: np.ndarray, history: np.ndarray) -> np.ndarray:
        """Values (..., step, node) that follow a history, on its scale."""
        for order in reversed(range(self.difference)):
            last = self._replace(difference=order).applied(history[-order - 1 :])
            ahead = last + ahead.cumsum(axis=-2)
        if self.power is None:
            return ahead
        least = -1 / self.power if self.power else -np.inf
        return special.inv_boxcox(np.maximum(ahead, least * (1 - 1e-15)), self.power) - self.shift


class Restored(Paths):
    """The forecast of a transformed series, on the scale of its untransformed ``history``."""

    exact = False

    def __init__(self, transformed: Paths, transform: Transform, history: np.ndarray) -> None:
        vars(self).update(vars(transformed), _drawn=None, _interval=None, history=history)
        self.transformed, self.transform = transformed, transform
        self.counts = transformed.counts and transform.power is None
        linear = transform.power is None
        self.mean = transform.undone(transformed.mean, history) if linear else self.paths.mean(0)

    def _draw(self) -> np.ndarray:
        if self._drawn is None:
            self._drawn = self.transform.undone(self.transformed.paths, self.history)[None]
        return self._drawn
