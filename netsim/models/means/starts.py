"""Fits that begin from the plain linear mean, whose faults are then named as such."""

from dataclasses import fields

import numpy as np

from netsim.estimation.constraints import Constraints
from netsim.estimation.estimators import climb, least_squares
from netsim.estimation.regression import Regression
from netsim.estimation.solver import Solution, maximise
from netsim.models.means.linear import Linear

_FEEDBACK_STARTS = (0.1, 0.6)


def linear_part(regression: Regression, offset: bool = True) -> Regression:
    """The regression without its feedback or nonlinear form, and perhaps without its offset."""
    mean, rows = regression.mean, regression.rows
    shape = {field.name: getattr(mean, field.name) for field in fields(Linear)}
    shape["terms"] = tuple(t for t in mean.terms if t.role not in ("alpha", "gamma", "feedback"))
    linear = Linear(**shape if offset else shape | {"offset": None})
    if any(term.role == "feedback" for term in mean.terms):  # which keeps rows that this cannot
        rows = linear.rows(rows.series, rows.inputs, rows.first)
    return Regression(linear, rows, regression.loss)


def climb_from_linear(regression: Regression, constraints: Constraints) -> Solution:
    """With an offset or feedback. The latter may have several peaks, so it starts twice."""
    least_squares(linear_part(regression, offset=False))
    if not (fed := regression.layout.has_role("feedback")).any():
        return climb(regression, constraints)
    linear = linear_part(regression)
    theta, found = climb(linear, linear.constraints()).theta, []
    for share in _FEEDBACK_STARTS:  # each with the linear fit's mean
        start = np.zeros(len(fed))
        start[~fed], start[np.flatnonzero(fed)[-1]] = theta * (1 - share), share
        found.append(maximise(regression.derivatives, constraints.interior(start), constraints))
    return max(found, key=lambda one: (one.converged, one.derivatives.objective))
