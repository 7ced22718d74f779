"""Copula-Poisson counts in stream 2: Y is the number of k with U₁ ⋯ U_k > e^-λ.

Rounds do not depend on the past, so they are drawn eight at a time into a stock. Each step takes
as many from it as most nodes need. The nodes still running then get eight more of their own, again
and again, and each carries on with λ + Σ log U in double precision, so that nothing underflows.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from netsim.kernels.jit import Floats, inline, subroutine, variant
from netsim.kernels.lanes import (
    aligned,
    convert,
    copy,
    first_flag,
    flags,
    load,
    spread,
    store,
    total,
    transposed,
    where,
)
from netsim.kernels.loop import Step, draw
from netsim.kernels.random import State
from netsim.kernels.rounds import ROUNDS, Nodes, fill_rounds, padded
from netsim.kernels.singles import RUN, Singles, decay, minus_log, scale_by_gamma

_SQUARE = ROUNDS * ROUNDS
_KEPT = 2 * ROUNDS  # the rounds that a stock has room for, as a ring
_ROOM = 2 * RUN  # arrays by node are filled up to a multiple of this


class Track(NamedTuple):
    """The working space of one path. Values by node are packed in the order of those running."""

    stock: Singles
    """(8 nodes, round, node): rounds for all nodes."""
    extra: Singles
    """The same for the nodes still running."""
    fresh: Singles
    turn: NDArray[np.int64]
    """How many rounds the stock has received, and given."""
    left: Floats
    product: Singles
    """Of the last rounds' U, or 0 once a node has finished."""
    events: NDArray[np.int32]
    everyone: Nodes


class Race(NamedTuple):
    """Counts joined by a copula of `netsim.kernels.rounds`, of variance λ + dispersion λ²."""

    copula: Any
    dispersion: float | None
    """None is 0, and leaves the gamma draws out of the compiled loop."""

    @staticmethod
    def space(nodes: int) -> Track:
        """A fresh ``Step.space``."""
        room = -(-nodes // _ROOM) * _ROOM
        return Track(
            stock=aligned((room * _KEPT,), np.float32),
            extra=aligned((room * _KEPT,), np.float32),
            fresh=aligned((room * ROUNDS,), np.float32),
            turn=np.zeros(2, np.int64),
            left=aligned((room,)),
            product=aligned((room,), np.float32),
            events=aligned((room,), np.int32),
            everyone=np.arange(nodes, dtype=np.uint32),
        )


@variant(draw, Race)
def _count_events(law: Race, step: Step, out: Floats) -> None:
    track, nodes = step.space, step.space.everyone
    left, turn, rounds = track.left, track.turn, track.stock
    store(left, left.size - _ROOM, spread(0.0, _ROOM))
    copy(step.mean, left)
    _disperse(law.dispersion, step.state, track.fresh, left)
    first, count = turn[1], _rounds_for_all(left, out.size)
    place, short = turn[0], turn[0] < first + count
    turn[0], turn[1] = place + short * ROUNDS, first + count
    shared = True
    while True:
        if short:
            fill_rounds(law.copula, step.state, nodes, track.extra, track.fresh)
            for i in range(0, padded(nodes.size), _SQUARE):
                square = transposed(load(track.fresh, i, _SQUARE))
                store(rounds, 2 * i + (place & ROUNDS) * ROUNDS, square)
        _run(rounds, first, count, nodes.size, left, track.product, track.events)
        if shared:
            for i in range(out.size):
                out[i] = track.events[i] + 0 * step.mean[i]  # NaN stays NaN
        else:
            for k in range(nodes.size):
                out[nodes[k]] += track.events[k]
        nodes = step.running[: _keep_running(nodes, left, track.product, step.running)]
        if not nodes.size:
            return
        rounds, shared, short, place, first, count = track.extra, False, True, 0, 0, ROUNDS


@inline
def _disperse(dispersion: float | None, state: State, work: Singles, means: Floats) -> None:
    if dispersion is None:
        return
    if dispersion > 0:
        scale_by_gamma(state, dispersion, work, means, means.size)


@inline
def _rounds_for_all(means: Floats, nodes: int) -> int:
    """A round for all is worth its price while it would finish about a tenth of the nodes."""
    sums = spread(np.float32(0), RUN)
    for i in range(0, nodes, RUN):
        mean = convert(load(means, i, RUN), np.float32)
        sums += where(mean < 4.5, mean, 4.5)
    typical = total(sums) / nodes
    return np.int64(1.3 + typical + 1.1 * math.sqrt(typical))  # type: ignore[return-value]


@subroutine
def _run(
    rounds: Singles, first: int, count: int, nodes: int, left: Floats, product: Singles, events: Any
) -> None:
    """Count the events in some rounds. Eight U multiply to e^-80 with a chance of 1e-25."""
    for i in range(0, nodes, RUN):
        time = convert(load(left, i, RUN), np.float32)
        store(product, i, decay(where(time > 0, time, 0)))  # a missing mean has no events
    for i in range(0, nodes, ROUNDS):
        bar = load(product, i, ROUNDS)
        reached, done = spread(np.float32(1), ROUNDS), spread(np.int32(0), ROUNDS)
        for k in range(first, first + count):
            reached = reached * load(rounds, i * _KEPT + (k & _KEPT - 1) * ROUNDS, ROUNDS)
            done += convert(reached > bar, np.int32)
        store(events, i, done)
        store(product, i, where(reached > bar, reached, 0))


@subroutine
def _keep_running(nodes: Nodes, left: Floats, product: Singles, running: Nodes) -> int:
    """Pack the nodes that have not finished, take their waits off their time, and count them."""
    alive = 0
    for i in range(0, nodes.size, RUN):
        going = flags(load(product, i, RUN) > 0)
        if nodes.size - i < RUN:
            going &= (1 << nodes.size - i) - 1
        while going:
            k, to, going = np.uint64(i + first_flag(going)), np.uint64(alive), going & (going - 1)
            running[to], left[to], product[to] = nodes[k], left[k], product[k]
            alive += 1
    for i in range(0, alive, ROUNDS):
        waited = convert(minus_log(load(product, i, ROUNDS)), np.float64)
        store(left, i, load(left, i, ROUNDS) - waited)
    return alive
