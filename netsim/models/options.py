"""The options of fits that several models have, each with its check and default."""

from functools import partial
from typing import Any, get_args

from netsim import _checks, limits
from netsim._checks import one_of
from netsim._types import Cov
from netsim.errors import InputError
from netsim.graphs.stages import WEIGHTS
from netsim.models.base import Option
from netsim.models.means.forms import FORMS

LAGS, STAGES = _checks.whole(1, lambda: limits.LAGS), _checks.whole(0, lambda: limits.STAGES)


def _lags(name: str, value: Any) -> int | tuple[int, ...]:
    """Their number, or the lags themselves if they skip some."""
    if not isinstance(lags := _checks.each(LAGS, LAGS)(name, value), tuple):
        return lags
    if not lags or sorted(set(lags)) != list(lags):
        raise InputError(f"a list of lags must rise, as [1, 7] does, not {value!r}")
    return len(lags) if lags[-1] == len(lags) else lags


def flag_or(*words: str) -> _checks.Check:
    """True, false or one of some words."""
    return lambda name, value: (one_of(words) if isinstance(value, str) else _checks.flag)(
        name, value
    )


SEASONAL = {
    "season": Option(_checks.whole(0, lambda: limits.LAGS), 0),
    "period": Option(partial(_checks.number, low=2, strict=True), shown=True),
    "trend": Option(_checks.flag, False),
    "offset": Option(_checks.text, shown=True),
}
OPTIONS = {
    "lags": Option(_lags),
    "weights": Option(one_of(WEIGHTS), shown=True),
    "cov": Option(one_of(get_args(Cov)), "robust"),
    "per_node": Option(flag_or("ar", "intercept"), False),
    "stationary": Option(_checks.flag, True),
    **SEASONAL,
}
STAGED = OPTIONS | {"stages": Option(_checks.each(STAGES, STAGES))}
NONLINEAR = {
    "nonlinear": Option(one_of(FORMS), shown=True),
    "delay": Option(LAGS, shown=True),
    "grid": Option(lambda _, grid: grid),
}
