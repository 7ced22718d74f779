"""What the plots share: axes, colours, legends and labels."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from netsim.errors import InputError

# Okabe and Ito's colours, which colour-blind readers can tell apart, without their yellow.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#333333")
MAIN, SECOND = COLOURS[:2]
DATA = "#555555"
REFERENCE: dict[str, Any] = {"color": "#666666", "linewidth": 0.9, "linestyle": "--"}
BAND: dict[str, Any] = {"color": "#999999", "alpha": 0.22, "linewidth": 0}


def axes(ax: Axes | None, size: tuple[float, float] = (6.4, 4.2)) -> Axes:
    """The caller's Axes, or those of a new figure."""
    if ax is None:
        import matplotlib.pyplot as plt

        return plt.subplots(figsize=size, layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise InputError(f"ax must be a Matplotlib Axes, not {type(ax).__name__}")
    return ax


def finished(ax: Axes, title: str, x: str, y: str) -> Axes:
    """The Axes with their labels, and a legend of what has one."""
    ax.set_title(literal(title), loc="left", fontsize="medium")
    ax.set(xlabel=literal(x), ylabel=literal(y))
    ax.spines[["top", "right"]].set_visible(False)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize="small", edgecolor="none")
    return ax


def literal(text: object) -> str:
    """Text that Matplotlib neither reads as mathematics nor, for its underscore, hides."""
    text = str(text).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def require(value: Any, attribute: str, what: str) -> None:
    """Refuse the wrong kind of result before anything is drawn."""
    if getattr(value, attribute, None) is None:
        raise InputError(f"this plot needs {what}, not this {type(value).__name__}")


def named(values: Any, attribute: str, what: str) -> Mapping[Any, Any]:
    """A dict of results of the right kind."""
    if not isinstance(values, Mapping) or not values:
        raise InputError(f"this plot needs {what} in a dict, by name")
    for value in values.values():
        require(value, attribute, what)
    return values


def thinned(count: int, most: int) -> np.ndarray:
    """About ``most`` ranks among ``count``, closest together in the tails."""
    if count <= most:
        return np.arange(count)
    half = np.union1d(np.geomspace(1, count / 2, most // 4), np.linspace(1, count / 2, most // 4))
    return np.union1d(half.astype(int) - 1, count - half.astype(int))
