"""The models of series, by the name that study files and the command line use."""

from typing import Any

from netsim import _checks
from netsim.models.base import Model
from netsim.models.gnar import GNAR
from netsim.models.gnari import GNARI
from netsim.models.nar import NAR
from netsim.models.ngnar import NGNAR
from netsim.models.pnar import PNAR

MODELS: dict[str, type[Model]] = {model.kind: model for model in (PNAR, NAR, GNAR, GNARI, NGNAR)}


def model_class(model: Any) -> type[Model]:
    """The class for a name, or the class itself."""
    if isinstance(model, type) and issubclass(model, Model):
        return model
    return MODELS[_checks.choice("model", model, MODELS)]
