"""Results in the types of JSON."""

from typing import Any

import numpy as np
import pandas as pd


def plain(value: Any) -> Any:
    """A value in the types of JSON, with None for what is not a finite number."""
    if isinstance(value, pd.DataFrame):
        value = value.reset_index().to_dict("list")
    if isinstance(value, pd.Series | dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return value if np.isfinite(value) else None
    return value if isinstance(value, int | str | None) else str(value)
