"""Checks of a fitted model for a season, node levels or memory that it leaves out."""

import pandas as pd

from netsim.errors import InputError
from netsim.models.checks import Check, checks
from netsim.models.fit import Fit, bare


class Checks(pd.DataFrame):
    """A table that shows its remedies whole."""

    def __repr__(self) -> str:
        return self.to_string(formatters={"pvalue": "{:.3g}".format})

    def _repr_html_(self) -> str:
        return self.to_html(formatters={"pvalue": "{:.3g}".format})


def check_fit(fit: Fit) -> pd.DataFrame:
    """Check a fit for what it leaves out, which a linearity test would take for nonlinearity.

    Each check is the robust score test, with its F law, against some added regressors::

        season   μ cos ωt and μ sin ωt at each ω = πj/n, with Bonferroni's bound
        levels   each node's sum of past Pearson residuals, centred across nodes; one-sided
        memory   one more lag

    A check fails at p ≤ 0.01. A season or levels also trip the memory check, so mend those first.
    Counts are checked for overdispersion too, which never fails: the robust tests allow for it.

    Parameters
    ----------
    fit : Fit
        If its nodes have their own intercepts, levels are not checked.

    Returns
    -------
    DataFrame
        A row for each check: ``pvalue`` (NaN where the data are too few), ``failed``, and what
        was found as ``finding`` and ``remedy``.
    """
    if not isinstance(fit, Fit):
        raise InputError(f"check_fit takes the Fit of a series, not {type(fit).__name__}")
    found = checks(bare(fit))
    return Checks([*found.values()], pd.Index([*found], name="check"), [*Check._fields])
