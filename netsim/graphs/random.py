"""Random graphs, at a cost that follows their edges.

The default probabilities are those of Armillotta and Fokianos, *Nonlinear network
autoregression* (arXiv 2202.03852).
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from netsim import _checks, _memory, limits
from netsim._checks import Seed
from netsim._value import Value
from netsim.graphs.graph import Graph, require_nodes

_PEAK_BYTES_PER_EDGE = 100


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RandomGraph(Value):
    """A graph that is not drawn yet, so that a study can sweep its settings."""

    nodes: int
    directed: bool = False
    redraw: bool = False

    def __post_init__(self) -> None:
        self._set(
            nodes=_checks.integer("nodes", self.nodes, 1, limits.NODES),
            directed=_checks.flag("directed", self.directed),
            redraw=_checks.flag("redraw", self.redraw),
        )

    def draw(self, rng: Seed = None) -> Graph:
        """Draw one graph, labelled 0 to N - 1."""
        raise NotImplementedError

    def _pairs(self, size: int, probability: float, rng: np.random.Generator) -> np.ndarray:
        """Edges among ``size`` nodes, as two rows: first how many, then which."""
        return self._some_pairs(size, rng.binomial(self._possible(size), probability), rng)

    def _possible(self, size: int) -> int:
        return size * (size - 1) // (1 if self.directed else 2)

    def _some_pairs(self, size: int, count: int, rng: np.random.Generator) -> np.ndarray:
        # Pair k joins node k mod size to the one (k div size) + 1 places on, round a circle.
        chosen = rng.choice(self._possible(size), count, replace=False, shuffle=False)
        gap, source = np.divmod(chosen, size)
        return np.array([source, (source + gap + 1) % size], np.int32)

    def _graph(self, pairs: np.ndarray) -> Graph:
        return Graph._of_distinct_pairs(pairs, self.nodes, self.directed)

    def _require(self, density: float) -> None:
        """Refuse a graph whose expected edges cannot fit in memory."""
        require_nodes(self.nodes)
        edges = density * self._possible(self.nodes)
        _memory.require(edges * _PEAK_BYTES_PER_EDGE, f"a graph of about {edges:,.0f} edges")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ErdosRenyi(RandomGraph):
    """An undrawn Erdős-Rényi graph. The fields are those of `erdos_renyi`.

    With ``redraw=True`` a study draws a new graph for each replicate.
    """

    kind: ClassVar[str] = "erdos_renyi"
    p: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(p=_probability("p", self.p))

    def draw(self, rng: Seed = None) -> Graph:
        """Draw one graph, labelled 0 to N - 1."""
        p = self.nodes**-0.3 if self.p is None else self.p
        self._require(p)
        return self._graph(self._pairs(self.nodes, p, _checks.generator(rng)))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SBM(RandomGraph):
    """An undrawn stochastic block model. The fields are those of `sbm`.

    With ``redraw=True`` a study draws a new graph for each replicate.
    """

    kind: ClassVar[str] = "sbm"
    blocks: int = 2
    p_in: float | None = None
    p_out: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(
            blocks=_checks.integer("blocks", self.blocks, 1, self.nodes),
            p_in=_probability("p_in", self.p_in),
            p_out=_probability("p_out", self.p_out),
        )

    def draw(self, rng: Seed = None) -> Graph:
        """Draw one graph, labelled 0 to N - 1, with each node's ``block`` in its ``nodes``."""
        rng = _checks.generator(rng)
        p_in = self.nodes**-0.3 if self.p_in is None else self.p_in
        p_out = 1 / self.nodes if self.p_out is None else self.p_out
        self._require(p_in / self.blocks + p_out * (self.blocks > 1))
        block = rng.integers(self.blocks, size=self.nodes)
        anywhere = self._pairs(self.nodes, p_out if self.blocks > 1 else 0.0, rng)
        pairs = [anywhere[:, block[anywhere[0]] != block[anywhere[1]]]]
        by_block = np.argsort(block, kind="stable").astype(np.int32)
        for members in np.split(by_block, np.bincount(block).cumsum()[:-1]):
            if len(members) > 1:
                pairs.append(members[self._pairs(len(members), p_in, rng)])
        graph = self._graph(np.hstack(pairs))
        graph._nodes = graph.nodes.assign(block=block)
        return graph


def erdos_renyi(
    nodes: int, *, p: float | None = None, directed: bool = False, rng: Seed = None
) -> Graph:
    """Draw a graph in which each pair is joined independently.

    Parameters
    ----------
    nodes : int
        The number of nodes, N.
    p : float, optional
        The probability of an edge, by default N^-0.3.
    directed : bool
        Whether the two directions of a pair are drawn apart.
    rng : int or Generator, optional
        The source of randomness.
    """
    return ErdosRenyi(nodes=nodes, p=p, directed=directed).draw(rng)


def sbm(
    nodes: int,
    blocks: int = 2,
    *,
    p_in: float | None = None,
    p_out: float | None = None,
    directed: bool = False,
    rng: Seed = None,
) -> Graph:
    """Draw a stochastic block model, in which each node joins a block at random.

    Parameters
    ----------
    nodes, blocks : int
        The numbers of nodes, N, and of blocks. ``graph.nodes["block"]`` tells who joined which.
    p_in, p_out : float, optional
        The probability of an edge inside a block and between blocks, by default N^-0.3 and 1/N.
    directed : bool
        Whether the two directions of a pair are drawn apart.
    rng : int or Generator, optional
        The source of randomness.
    """
    return SBM(nodes=nodes, blocks=blocks, p_in=p_in, p_out=p_out, directed=directed).draw(rng)


def with_edge_count(nodes: int, edges: int, directed: bool, rng: np.random.Generator) -> Graph:
    """Draw uniformly from the graphs with so many nodes and edges, G(N, m)."""
    family = ErdosRenyi(nodes=nodes, directed=directed)
    return family._graph(family._some_pairs(nodes, edges, rng))


def _probability(name: str, value: float | None) -> float | None:
    return None if value is None else _checks.number(name, value, 0, 1)
