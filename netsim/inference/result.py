"""What every test returns."""

import dataclasses
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from netsim._plain import plain


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TestResult:
    """The outcome of a test. It prints as a sentence.

    Attributes
    ----------
    statistic, pvalue : float
    df : int or None
        The degrees of freedom of the statistic, where it has any.
    method : str
        How the p-value was obtained, as the ``method`` argument spells it.
    null : str
        The null hypothesis, in words.
    draws : int or None
        The number of bootstrap draws or permutations behind the p-value, if any.
    """

    __test__: ClassVar[bool] = False  # keeps pytest from collecting it in users' test files

    statistic: float
    pvalue: float
    df: int | None = None
    method: str
    null: str
    draws: int | None = None

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain numbers, text, lists and dictionaries."""
        return {field.name: plain(getattr(self, field.name)) for field in dataclasses.fields(self)}

    def to_pandas(self) -> pd.Series:
        """The fields that are single values."""
        return pd.Series(
            {k: v for k, v in self.to_dict().items() if not isinstance(v, dict | list)}
        )

    def _headline(self) -> str:
        """The statistic, in words."""
        return f"statistic = {self.statistic:.6g}"

    def __repr__(self) -> str:
        df = "" if self.df is None else f" on {self.df} df"
        draws = "" if self.draws is None else f", {self.draws:,} draws"
        verdict = "rejected" if self.pvalue <= 0.05 else "not rejected"
        return (
            f"{self._headline()}{df}, p = {self.pvalue:.4g} ({self.method}{draws}): "
            f"the hypothesis that {self.null} is {verdict} at the 5% level."
        )


def monte_carlo_pvalue(observed: Any, simulated: np.ndarray) -> Any:
    """(1 + draws at least as large) / (1 + draws), along the first axis. Rounded ties count."""
    larger = simulated >= observed - 1e-10 * np.maximum(np.abs(observed), 1)
    return (1 + larger.sum(axis=0)) / (1 + len(simulated))
