"""The models of series, by the name that study files and the command line use."""

from typing import Any, TypeAlias

from netsim import _checks
from netsim.models.endemic_epidemic.model import EndemicEpidemic
from netsim.models.fit import Fittable
from netsim.models.gnar import GNAR
from netsim.models.gnari import GNARI
from netsim.models.nar import NAR
from netsim.models.ngnar import NGNAR
from netsim.models.pnar import PNAR

Kind: TypeAlias = str | type[Fittable]
"""A model's class, or its ``kind``."""
MODELS: dict[str, type[Fittable]] = {
    model.kind: model for model in (PNAR, NAR, GNAR, GNARI, NGNAR, EndemicEpidemic)
}


def model_class(model: Any) -> type[Fittable]:
    """The class for a name, or the class itself."""
    if isinstance(model, type) and issubclass(model, Fittable):
        return model
    return MODELS[_checks.choice("model", model, MODELS)]
