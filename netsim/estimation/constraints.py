"""Where parameters may lie, and the best Newton step that stays there."""

import operator
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

_TOUCHING = 1e-9


class Constraints(NamedTuple):
    """Bounds, sums that stay non-negative, and groups whose absolute values sum to at most 1."""

    lower: np.ndarray
    upper: np.ndarray
    sums: Sequence[Sequence[int]] = ()
    groups: Sequence[np.ndarray] | np.ndarray = ()

    @classmethod
    def free(cls, size: int) -> "Constraints":
        """No constraint on any of ``size`` parameters."""
        return cls(np.full(size, -np.inf), np.full(size, np.inf))

    def interior(self, theta: np.ndarray) -> np.ndarray:
        """A point near ``theta`` that meets the bounds and groups."""
        theta = np.clip(theta, self.lower, self.upper - 0.01)
        for group in self.groups:
            theta[group] *= min(1, 0.99 / max(np.abs(theta[group]).sum(), 0.5))
        return theta

    def allows(self, theta: np.ndarray) -> bool:
        """Whether a point meets every constraint."""
        return next(self._broken(theta), None) is None

    def binding(self, theta: np.ndarray, names: Sequence[str]) -> tuple[str, ...]:
        """The constraints that hold with equality, in words."""
        low, high = (np.flatnonzero(m).tolist() for m in (theta <= self.lower, theta >= self.upper))
        said = [f"{names[j]} >= {self.lower[j]:.2g}" for j in low]
        said += [f"{names[j]} <= {self.upper[j]:.2g}" for j in high]
        for members in self.sums:
            if theta[list(members)].sum() <= _TOUCHING * np.abs(theta[list(members)]).sum():
                said.append(" + ".join(names[j] for j in members) + " >= 0")
        for group in self.groups:
            if np.abs(theta[group]).sum() >= 1 - _TOUCHING:
                said.append(" + ".join(f"|{names[j]}|" for j in group) + " <= 1")
        return tuple(said)

    def best_point(self, theta: np.ndarray, free: np.ndarray, root: np.ndarray) -> np.ndarray:
        """The allowed point nearest to ``free`` in the metric whose inverse is ``root root′``.

        Constraints join only once they are broken, so the usual step solves nothing, and a group
        costs the few of its 2^k faces that matter. ``theta`` is an allowed point.
        """
        if self.is_slack(free):
            return free
        point, faces = free, np.empty((0, len(theta) + 1))
        for _ in range(100):
            if not (broken := list(self._broken(point))):
                break
            if len(faces) and all(_is_grazed(face, point, root) for face in broken):
                break
            faces = np.vstack([faces, *broken])
            point, active = _project(free, root, faces[:, :-1], faces[:, -1])
            for row in faces[active]:  # a bound is met exactly, not up to rounding
                if len(where := np.flatnonzero(row[:-1])) == 1:
                    point[where] = row[-1] / row[where] + 0.0
        else:
            return theta
        if len(faces):  # and so is the corner of a group
            for group in self.groups:
                point[group] = np.where(np.abs(point[group]) < 1e-14, 0.0, point[group])
        return np.clip(point, self.lower, self.upper)

    def among(self, places: np.ndarray) -> "Constraints":
        """Those that concern some parameters alone."""
        new = {old: place for place, old in enumerate(places.tolist())}
        sums, groups = (
            [np.array([new[j] for j in some]) for some in each if all(j in new for j in some)]
            for each in (self.sums, self.groups)
        )
        return Constraints(self.lower[places], self.upper[places], list(map(list, sums)), groups)

    def is_slack(self, point: np.ndarray) -> bool:
        """Whether none binds: a quick test of the usual case, on lists because they are short."""
        values = point.tolist()
        return (
            all(map(operator.lt, self.lower.tolist(), values))
            and all(map(operator.lt, values, self.upper.tolist()))
            and all(sum(values[j] for j in members) > 0 for members in self.sums)
            and all(sum(map(abs, point[group].tolist())) < 1 for group in self.groups)
        )

    def _broken(self, point: np.ndarray) -> Iterator[np.ndarray]:
        """Rows (a, b) of the constraints a·θ ≥ b that a point breaks."""
        for members, signs, least in self._faces(point):
            terms = signs * point[members]
            if terms.sum() < least - 1e-12 * np.abs(terms).sum():
                row = np.zeros(len(point) + 1)
                row[members], row[-1] = signs, least
                yield row

    def _faces(self, point: np.ndarray) -> Iterator[tuple[Any, Any, float]]:
        """The members, signs and bound of each constraint that a point might break."""
        for j in np.flatnonzero(point < self.lower):
            yield [j], 1.0, self.lower[j]
        for j in np.flatnonzero(point > self.upper):
            yield [j], -1.0, -self.upper[j]
        for members in self.sums:
            yield list(members), 1.0, 0.0
        for group in self.groups:
            yield group, np.where((point[group] < 0) & (self.lower[group] < 0), 1.0, -1.0), -1.0


def _is_grazed(face: np.ndarray, point: np.ndarray, root: np.ndarray) -> bool:
    """Whether only rounding breaks a face, as when the optimum touches it without pressing."""
    return bool(face[-1] - face[:-1] @ point <= 1e-12 * np.linalg.norm(face[:-1] @ root))


def _project(
    free: np.ndarray, root: np.ndarray, rows: np.ndarray, least: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Minimise |z| subject to rows (free + root z) ≥ least: Lawson and Hanson's least distance."""
    from scipy.optimize import nnls

    faces = rows @ root
    lengths = np.linalg.norm(faces, axis=1)
    faces, gaps = faces / lengths[:, None], (least - rows @ free) / lengths
    target = np.append(np.zeros(len(free)), 1.0)
    system = np.vstack([faces.T, gaps / gaps.max()])
    active = nnls(system, target, maxiter=50 * len(gaps))[0] > 0
    point = free
    for _ in range(2):  # the second pass removes the rounding of a long first move
        gaps = (least - rows @ point) / lengths
        point = point + root @ np.linalg.lstsq(faces[active], gaps[active])[0]
    return point, active
