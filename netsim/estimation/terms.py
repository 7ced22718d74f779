"""Coefficients: the one place that spells their names, and where each stands among parameters."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np


class Term(NamedTuple):
    """One coefficient, or one for each node."""

    role: str
    """Such as "intercept", "ar", "network" or "covariate"."""
    lag: int = 0
    stage: int = 0
    label: str | None = None
    """What it is called, if not by its role."""
    part: str = ""
    staged: bool = False
    """Whether its name tells the stage."""
    per_node: bool = False

    @property
    def name(self) -> str:
        word = self.role if self.label is None else self.label
        stage = f"S{self.stage}" if self.staged and self.stage else ""
        return ".".join(filter(None, (self.part, word, f"L{self.lag}" * bool(self.lag), stage)))


def names(terms: Iterable[Term], labels: Iterable[Any] = ()) -> list[str]:
    """The names of the parameters, on nodes with these labels."""
    each = ([f"{t.name}[{node}]" for node in labels] if t.per_node else [t.name] for t in terms)
    return [name for some in each for name in some]


def lag_terms(stages: Sequence[int], staged: bool) -> list[Term]:
    """Lag by lag for a model with stages. Otherwise the network lags, and then the own lags."""
    terms = [
        Term("network" if stage else "ar", lag, stage, staged=staged)
        for lag, depth in enumerate(stages, 1)
        for stage in range(depth + 1)
    ]
    return terms if staged else sorted(terms, key=lambda term: -term.stage)


def season_terms(harmonics: int, trend: bool) -> list[Term]:
    """A trend, and then sin1, cos1, sin2 and so on."""
    waves = (f"{wave}{k}" for k in range(1, harmonics + 1) for wave in ("sin", "cos"))
    return [Term("trend")] * trend + [Term("season", label=wave) for wave in waves]


class Layout:
    """The parameters of some terms on a number of nodes. Get one from `layout`."""

    def __init__(self, terms: tuple[Term, ...], nodes: int) -> None:
        self.terms, self.own = terms, np.array([term.per_node for term in terms])
        self.per_node = bool(self.own.any())
        self.owners = np.repeat(np.arange(len(terms)), np.where(self.own, nodes, 1))
        """The term of each parameter."""
        self.size = len(self.owners)
        firsts = np.searchsorted(self.owners, np.arange(len(terms)))
        self.places = firsts[:, None] + self.own[:, None] * np.arange(nodes if self.per_node else 1)
        """(term, node): its parameter. One node stands for all if it can."""

    def has_role(self, *roles: str) -> np.ndarray:
        """Whether each parameter has one of these roles."""
        return np.array([term.role in roles for term in self.terms])[self.owners]


layout = lru_cache(maxsize=16)(Layout)
