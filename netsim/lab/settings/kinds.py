"""The classes that ``kind`` can name in a study."""

from typing import Any

from netsim.graphs.random import SBM, ErdosRenyi
from netsim.lab.settings.generators import GraphFile, UserGraph, UserModel
from netsim.models.families.copulas import ClaytonCopula, GaussianCopula, StudentCopula
from netsim.models.fields.moving_average import MovingAverage
from netsim.models.fields.sar import SAR
from netsim.models.means.forms import InterceptDrift, SmoothTransition, Threshold
from netsim.models.registry import MODELS as SERIES_MODELS


def by_kind(*classes: Any) -> dict[str, Any]:
    return {cls.kind: cls for cls in classes}


GRAPHS = by_kind(SBM, ErdosRenyi, GraphFile, UserGraph)
FIELDS = by_kind(SAR, MovingAverage)
MODELS = by_kind(*SERIES_MODELS.values(), *FIELDS.values(), UserModel)
FITTED = {kind: cls for kind, cls in MODELS.items() if hasattr(cls, "fit")}
COPULAS = by_kind(GaussianCopula, StudentCopula, ClaytonCopula)
FORMS = by_kind(InterceptDrift, SmoothTransition, Threshold)
