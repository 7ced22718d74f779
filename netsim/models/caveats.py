"""What a fit's intervals rest on, and where they or its estimates are known to fall short."""

from collections.abc import Iterator

import numpy as np

from netsim.estimation.halves import biased
from netsim.estimation.rows import Rows
from netsim.models.fitted import Fitted

_FEW_MEMORIES, _LONG = 15, 200
_COMMON = 0.5
_FEW_DOF, _FEW_ROWS = 3, 500


def rescaled(fit: Fitted) -> str | None:
    """What is wrong with means over the observed neighbours, if any row has one."""
    rows, mean = fit.rows, fit.recipe.mean
    if rows.kept is None or fit.recipe.missing != "rescale":
        return None
    gaps = Rows(1.0 * np.isnan(rows.series), rows.inputs, mean.neighbours, rows.first)
    if not (touched := int((mean.touched(gaps) & rows.kept).sum())):
        return None
    return (
        f"{touched:,} of {rows.count:,} rows lack a neighbour, and a mean over the others biases "
        "the network coefficients towards 0: refit with missing='fill'"
    )


def notes(fit: Fitted) -> Iterator[str]:
    """Sentences for its summary."""
    estimate, wald = fit.estimate, fit.estimate.wald
    if wald.jackknifed:
        own = estimate.layout.own[estimate.layout.owners]
        shown = wald.dof if own.all() else wald.dof[~own]
        low, high = (f"{dof:,.0f}" for dof in (shown.min(), shown.max()))
        dof = low if low == high else f"{low} to {high}"
        why = "" if estimate.robust else ", since the classical errors are too small here"
        yield f"P-values and intervals: a jackknife over times, with {dof} degrees of freedom{why}."
    if len(pulled := biased(estimate.layout)):
        yield _half_panel(fit, pulled)
    if filled := len(fit.fills):
        yield f"{filled:,} missing values were filled as lags, taking them as missing at random."
    if bias := rescaled(fit):
        yield f"{bias}."
    if estimate.adjust and wald.jackknifed:
        yield from _shortfalls(fit)


def _half_panel(fit: Fitted, pulled: np.ndarray) -> str:
    wald, cause = fit.estimate.wald, "An intercept for each node biases the estimates"
    if not wald.corrected:
        why = "the halves of this series differ, or cannot be fitted"
        why = why if fit.estimate.adjust else "adjust is off"
        return f"{cause}, by about 1 / times. The intervals do not allow for that: {why}."
    names = fit.estimate.regression.names
    values = ", ".join(f"{names[j]} {wald.centre[j]:.5g}" for j in pulled)
    return f"Half-panel estimates: {values}. {cause}, so intervals and p-values rest on these."


def _shortfalls(fit: Fitted) -> Iterator[str]:
    estimate, rows = fit.estimate, fit.rows
    shared = estimate.layout.places[~estimate.layout.own, 0]
    shared = shared[~np.isnan(estimate.wald.errors[shared])]
    if len(few := shared[estimate.wald.dof[shared] < _FEW_DOF]):
        names = ", ".join(estimate.regression.names[j] for j in few)
        yield f"Only a few times or events bear on {names}: the intervals may miss their level."
    if not fit.recipe.mean.static and rows.count <= _FEW_ROWS:
        yield f"A curved mean rests on only {rows.count} rows: the intervals may cover less."
    persistence = fit.recipe.mean.persistence(estimate.regression.coefficients(estimate.theta))
    times = len(rows.response)
    if times < _LONG and times * (1 - persistence) < _FEW_MEMORIES and _common_share(fit) > _COMMON:
        yield (
            "The nodes move together and the series is short for its memory, so the lag "
            "coefficients are biased down, and the intervals may cover less than their level."
        )


def _common_share(fit: Fitted) -> float:
    """How much of the variance of the residuals' mean over nodes is due to their dependence."""
    errors = np.nan_to_num(fit.estimate.errors)
    return float(1 - np.vdot(errors, errors) / max(np.square(errors.sum(axis=1)).sum(), 1e-300))
