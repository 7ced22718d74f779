"""What one rate of the endemic-epidemic model depends on."""

import dataclasses
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, get_args

import pandas as pd

from netsim import _checks, limits
from netsim._value import Value
from netsim.errors import InputError
from netsim.estimation.terms import Term, season_terms

Intercept = Literal["shared", "node", "random"]
_HARMONIC = re.compile(r"(sin|cos)[1-9]\d*")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Rate(Value):
    """The form of one rate in `EndemicEpidemic.fit`.

    ::

        log rate = log offset + intercept + trend t
                   + Σ_s (sin_s sin(2πst / period) + cos_s cos(2πst / period)) + covariates

    The series' first row has t = 0.

    Parameters
    ----------
    season : int
        The number of harmonics.
    trend : bool
    covariates : list of str
        By name. Each is taken at t, from the fit's covariates or else from the graph's nodes.
    offset : str, optional
        A positive covariate that multiplies the rate, such as the population.
    intercept : {"shared", "node", "random"}
        One for all nodes, one for each, or a shared one plus a normal deviation for each.
    """

    kind: ClassVar[str] = "rate"
    season: int = 0
    trend: bool = False
    covariates: Sequence[str] = ()
    offset: str | None = None
    intercept: Intercept = "shared"

    def __post_init__(self) -> None:
        given = [self.covariates] if isinstance(self.covariates, str) else self.covariates
        names = _checks.each(_checks.text)("a rate's covariates", given)
        if taken := [name for name in names if term_of(name, "").role != "covariate"]:
            raise InputError(
                f"a covariate cannot be called {taken[0]!r}: a coefficient has that name"
            )
        self._set(
            season=_checks.integer("season", self.season, 0, limits.LAGS),
            trend=_checks.flag("trend", self.trend),
            covariates=tuple(dict.fromkeys(names)),
            offset=None if self.offset is None else _checks.text("offset", self.offset),
            intercept=_checks.choice("intercept", self.intercept, get_args(Intercept)),
        )


def as_rate(name: str, value: Any) -> Rate | None:
    """A Rate, from one or from its table. A study file writes false for a part that is left out."""
    if value is None or value is False or (isinstance(value, str) and value == "none"):
        return None
    if isinstance(value, Mapping):
        keys = [field.name for field in dataclasses.fields(Rate)]
        given = {key: item for key, item in value.items() if (key, item) != ("kind", Rate.kind)}
        return Rate(**{_checks.choice(f"a key of {name}", k, keys): v for k, v in given.items()})
    if not isinstance(value, Rate):
        raise InputError(f"{name} must be a Rate, or None to leave it out, not {value!r}")
    return value


def rate_terms(rate: Rate, part: str) -> list[Term]:
    """Its coefficients, in order."""
    terms = [Term("intercept", per_node=rate.intercept == "node")]
    terms += season_terms(rate.season, rate.trend)
    terms += [Term("covariate", label=name) for name in rate.covariates]
    terms += [Term("random", per_node=True)] * (rate.intercept == "random")
    return [term._replace(part=part) for term in terms]


def term_of(key: str, part: str) -> Term:
    """The term that a key among a part's coefficients stands for."""
    if key in ("intercept", "trend", "offset", "random"):
        return Term(key, part=part)
    return Term("season" if _HARMONIC.fullmatch(key) else "covariate", label=key, part=part)


def rate_of(coefficients: Mapping[str, Any] | None) -> Rate | None:
    """The form that a part's known coefficients have."""
    if coefficients is None:
        return None
    roles = {key: term_of(key, "").role for key in coefficients}
    return Rate(
        season=max((int(key[3:]) for key in roles if roles[key] == "season"), default=0),
        trend="trend" in roles,
        covariates=[key for key in roles if roles[key] == "covariate"],
        offset=coefficients.get("offset"),
        intercept="node" if isinstance(coefficients["intercept"], pd.Series) else "shared",
    )
