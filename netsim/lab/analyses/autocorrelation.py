"""Tests of network autocorrelation, in the data or in the residuals of a fit."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

from netsim import _checks
from netsim._checks import Check, at_least, each, one_of
from netsim._types import Tail
from netsim.errors import InputError
from netsim.inference import farber, ljung_box, moran
from netsim.inference._lags import ACROSS
from netsim.inference._moran_weights import NAMED_WEIGHTS
from netsim.inference._permutation import ALTERNATIVES
from netsim.lab.analyses.base import Analysis
from netsim.lab.analyses.fit import Fit
from netsim.lab.analyses.fitting import DRAWS, NOISE, converged, fitter
from netsim.lab.replicate.cell import Cell, Sample
from netsim.models.families.copulas import Copula
from netsim.models.options import LAGS


def _fit(name: str, value: Any) -> Any:
    return value if isinstance(value, Fit) else _checks.flag(name, value)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class _OfDataOrResiduals(Analysis):
    residuals: bool | Fit = False
    method: str | None = None
    draws: int | None = None
    copula: Copula | None = None
    dispersion: float = 0

    def _bound(self, test: Callable[..., Any], cell: Cell) -> Callable[[Sample], Any]:
        options = self._given(*self._checked.keys() - {"residuals"}) | {"stream": cell.stream}
        if not self.residuals:
            if self.method == "parametric":
                raise InputError("the method 'parametric' refits a model: set residuals to true")
            return lambda sample: test(sample.data, sample.graph, **options, rng=sample.rng())
        fit = fitter(Fit() if self.residuals is True else self.residuals, cell)
        return lambda sample: test(converged(fit(sample)), **options, rng=sample.rng())


_SHARED: dict[str, Check] = {"residuals": _fit, **DRAWS, **NOISE}


@dataclass(frozen=True, eq=False, repr=False)
class LjungBox(_OfDataOrResiduals):
    """`netsim.ljung_box` on each replicate. Stores ``statistic``, ``pvalue`` and ``df``.

    Parameters
    ----------
    lags, method, mean, kurtosis, statistic, breaks, across, draws, copula, dispersion : optional
        As in `netsim.ljung_box`.
    residuals : bool or Fit
        Test the residuals of this fit, or if true of the generating model's, in place of the data.
    """

    kind: ClassVar[str] = "ljung_box"
    lags: int | None = None
    _: KW_ONLY
    mean: float | None = None
    kurtosis: float | None = None
    statistic: str | None = None
    breaks: Sequence[float] | None = None
    across: str = "both"

    _checked: ClassVar[dict[str, Check]] = _SHARED | {
        "lags": LAGS,
        "method": one_of(ljung_box.METHODS),
        "mean": _checks.number,
        "kurtosis": at_least(1),
        "statistic": one_of(("corrected", "published")),
        "breaks": each(at_least(0)),
        "across": one_of(ACROSS),
    }

    def _bind(self, cell: Cell) -> Callable[[Sample], Any]:
        return self._bound(ljung_box.ljung_box, cell)

    def _reference(self) -> str | None:
        method = self.method or ("parametric" if self.residuals else "corrected")
        return "chi2" if method in ("corrected", "published") else None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Moran(_OfDataOrResiduals):
    """`netsim.moran_test` on each replicate. Stores ``statistic`` and ``pvalue``.

    Parameters
    ----------
    method, weights, ranks, variance, alternative, draws, copula, dispersion : optional
        As in `netsim.moran_test`.
    residuals : bool or Fit
        Test the residuals of this fit, or if true of the generating model's, in place of the data.
    """

    kind: ClassVar[str] = "moran"
    weights: str | Sequence[float] | None = None
    ranks: bool = False
    variance: str = "randomization"
    alternative: Tail = "two-sided"

    _checked: ClassVar[dict[str, Check]] = _SHARED | {
        "method": one_of(moran.METHODS),
        "weights": each(at_least(0), one_of(NAMED_WEIGHTS)),
        "ranks": _checks.flag,
        "variance": one_of(moran.VARIANCES),
        "alternative": one_of(ALTERNATIVES),
    }

    def _bind(self, cell: Cell) -> Callable[[Sample], Any]:
        if cell.steps is not None and not (self.residuals and self.method in (None, "parametric")):
            raise InputError("on a series, Moran's test needs residuals and the parametric method")
        return self._bound(moran.moran_test, cell)


@dataclass(frozen=True, eq=False, repr=False)
class Farber(Analysis):
    """`netsim.farber_test` on each replicate of a field. Stores ``statistic`` and ``pvalue``.

    Parameters
    ----------
    statistic, cuts, alternative, draws : optional
        As in `netsim.farber_test`.
    """

    kind: ClassVar[str] = "farber"
    statistic: str = "similarity"
    _: KW_ONLY
    cuts: Sequence[float] | None = None
    alternative: Tail = "two-sided"
    draws: int = 999

    _checked: ClassVar[dict[str, Check]] = DRAWS | {
        "statistic": one_of(farber.STATISTICS),
        "cuts": lambda _, cuts: tuple(farber.checked_cuts(cuts).tolist()),
        "alternative": one_of(ALTERNATIVES),
    }

    def _bind(self, cell: Cell) -> Callable[[Sample], Any]:
        if cell.steps is not None:
            raise InputError("the similarity tests take one value for each node, not a series")
        options = self._given(*self._checked)
        return lambda s: farber.farber_test(s.data, s.graph, **options, rng=s.rng())
