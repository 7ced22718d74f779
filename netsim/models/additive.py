"""What NAR and GNAR share: independent normal or Student numbers added to the mean."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from netsim import _checks
from netsim._types import Coefficient
from netsim.errors import InputError
from netsim.estimation.estimate import Estimate
from netsim.models.autoregression import Autoregression
from netsim.models.coefficients import coefficient
from netsim.models.families.additive import Additive


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class AdditiveModel(Autoregression):
    """Y = η + noise of standard deviation ``sigma``."""

    intercept: Coefficient = 0.0
    sigma: Coefficient = 1.0
    dof: float | None = None

    counts: ClassVar[bool] = False

    def __post_init__(self) -> None:
        self._set(sigma=coefficient("sigma", self.sigma))
        if np.min(self.sigma) < 0:
            raise InputError("sigma must be at least 0")
        if self.dof is not None:
            self._set(dof=_checks.number("dof, for a finite variance,", self.dof, 2, strict=True))
        super().__post_init__()

    def _family(self, stages: tuple[int, ...]) -> Additive:
        return Additive(self.sigma, self.dof)

    @classmethod
    def _noise(cls, options: Mapping[str, Any], estimate: Estimate) -> dict[str, Any]:
        if not options["method"].startswith("egls"):
            return {"sigma": estimate.sigma}
        by_node = pd.DataFrame(estimate.errors**2, columns=estimate.rows.labels).mean() ** 0.5
        return {"sigma": by_node.fillna(estimate.sigma)}
