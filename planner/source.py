"""The statistics of the nodes' readings: a mean and a covariance across nodes."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from planner.arrays import Floats, finite_array
from planner.draws import correlate, portable_factor
from planner.errors import InputError
from planner.factors import Factors
from planner.limits import (
    MAX_DENSE_NODES,
    MAX_NODES,
    check_length,
    check_limit,
    check_whole,
)
from planner.precision import COVARIANCE_SHARE
from planner.tables.frames import axis_labels, order_for

# How far a correlation may be from its true value: a file with six significant digits passes.
_ROUNDING = 1e-5
_KEPT_VALUES = 1 << 22  # of a fit: enough to show their structure, and quick to simulate on
_BLOCK_VALUES = 1 << 18  # worked on at a time, so that no copy is as long as the readings
_LEAST_BLOCK_ROWS = 1024  # products of fewer rows are slow


class Source:
    """The `mean` [m] and `covariance` [m, m] of one sample at every node.

    The covariance may be singular. One that is asymmetric or indefinite only by rounding is
    repaired. `variances`, of a common signal and of each node's own noise, may stand in its place,
    and then nothing is nodes x nodes until `covariance` or `factor` is asked for.

    A fitted source keeps the first of its `readings`, for the planner. No schedule stores them.
    One made from a DataFrame or Series keeps its `names`, which a plan matches to the nodes.
    """

    def __init__(
        self,
        mean: ArrayLike,
        covariance: ArrayLike | None = None,
        variances: tuple[float, float] | None = None,
    ) -> None:
        self.mean = _frozen(finite_array(mean, "the mean").copy())
        self.variances = None if variances is None else _checked_variances(*variances)
        self.readings: Floats | None = None
        self.names = axis_labels(covariance, "columns") or axis_labels(mean, "index")
        size = self.mean.size
        if covariance is not None or variances is None:
            given = finite_array(covariance, "the covariance")  # type: ignore[arg-type]
            if given.ndim != 2 or not 0 < given.shape[0] == given.shape[1]:
                raise InputError(f"the covariance must be square, but its shape is {given.shape}")
            given = given[self._order_of(covariance, "the rows")]
            size = len(given)
            check_limit(size, MAX_DENSE_NODES, "nodes with a full covariance")
            if variances is None:
                self.covariance = _frozen(_repaired(given))
            elif not np.array_equal(given, self.covariance):
                raise InputError("the covariance is not that of the signal and noise variances")
        if self.mean.shape != (size,):
            raise InputError(
                f"the covariance is {size} x {size}, so the mean needs {size} values, but its "
                f"shape is {self.mean.shape}"
            )
        self.mean = _frozen(self.mean[self._order_of(mean, "the mean's labels")])

    def _order_of(self, labelled: object, where: str) -> list[int] | slice:
        """An index that puts the rows of a DataFrame or Series in the order of `names`."""
        return order_for(axis_labels(labelled, "index"), self.names or (), where)

    def __repr__(self) -> str:
        return f"Source(size={self.size}, variances={self.variances})"

    @classmethod
    def signal_plus_noise(
        cls, nodes: int, signal_variance: float = 1.0, noise_variance: float = 0.5
    ) -> "Source":
        """One zero-mean signal that every node sees, plus independent noise at each."""
        check_whole(nodes, 1, "the number of nodes")
        check_limit(nodes, MAX_NODES, "nodes")
        return cls(np.zeros(nodes), variances=(signal_variance, noise_variance))

    @classmethod
    def fit(cls, readings: ArrayLike) -> "Source":
        """The mean and population covariance of `readings` [samples, m]."""
        values = finite_array(readings, "the table of readings")
        if values.ndim != 2 or len(values) < 2 or not values.shape[1]:
            raise InputError(
                "fitting needs readings with a column a node and at least 2 rows, but their "
                f"shape is {values.shape}"
            )
        samples, size = values.shape
        check_limit(size, MAX_DENSE_NODES, "nodes with a full covariance")
        # Measured from the first row, a stuck sensor has a variance of exactly zero.
        shift = np.zeros(size)
        covariance = np.zeros((size, size))
        with np.errstate(over="ignore", invalid="ignore"):
            for block in _blocks(values):
                shift += (block - values[0]).sum(axis=0) / samples
            for block in _blocks(values):
                centred = block - values[0] - shift
                covariance += centred.T @ centred
        if not np.isfinite(covariance).all():
            raise InputError("the readings are too large to square; rescale them")
        source = cls(values[0] + shift, covariance / samples)
        source.readings = _frozen(values[: max(_KEPT_VALUES // size, 2)].copy())
        source.names = axis_labels(readings, "columns")
        return source

    def for_nodes(self, nodes: Sequence[object]) -> "Source":
        """The same source in the order of `nodes`, if its names are theirs."""
        order = order_for(self.names, nodes, "the source's labels")
        return self if isinstance(order, slice) else self.taken(order)

    def taken(self, order: list[int]) -> "Source":
        """The source of the nodes with these indices."""
        covariance = None if self.variances else self.covariance[np.ix_(order, order)]
        source = Source(self.mean[order], covariance, self.variances)
        source.readings = None if self.readings is None else _frozen(self.readings[:, order])
        return source

    @property
    def size(self) -> int:
        """The number of nodes."""
        return len(self.mean)

    @cached_property
    def covariance(self) -> Floats:
        """[m, m]. Only a source of `variances` has to work it out."""
        assert self.variances is not None
        check_limit(self.size, MAX_DENSE_NODES, "nodes with a full covariance")
        return _frozen(self.variances[0] + self.variances[1] * np.eye(self.size))

    @property
    def variance(self) -> Floats:
        """Each node's variance, [m]."""
        if self.variances is None:
            return self.covariance.diagonal()
        return np.full(self.size, sum(self.variances))

    @cached_property
    def power(self) -> float:
        """The largest mean square of any node. Rounding errors scale with it."""
        return float((self.variance + self.mean**2).max())

    @cached_property
    def factor(self) -> Floats:
        """A matrix F [m, m] with F F' = covariance, and a zero column for each missing rank."""
        if self.variances is None:
            factor = _factor(self.covariance)
        else:
            signal, noise = self.variances
            if noise:
                common = (math.sqrt(noise + self.size * signal) - math.sqrt(noise)) / self.size
                factor = common + math.sqrt(noise) * np.eye(self.size)
            else:
                factor = np.zeros_like(self.covariance)
                factor[:, -1] = math.sqrt(signal)
        return _frozen(factor)

    @cached_property
    def disagreement(self) -> Floats:
        """Rows whose squared norms are the readings' errors as estimates: the factor, and mean."""
        rows = np.column_stack([self.factor, self.mean])
        return _frozen(rows - rows.mean(axis=0))

    @cached_property
    def factors(self) -> Factors:
        """The covariance in as few numbers as its form allows."""
        if self.variances is None:
            return Factors.white(self.factor[:, self.factor.any(axis=0)], np.zeros(self.size))
        signal, noise = self.variances
        return Factors.white(np.full((self.size, 1), math.sqrt(signal)), np.full(self.size, noise))

    @cached_property
    def _portable_factor(self) -> Floats:
        return portable_factor(self.covariance)

    def draw(self, samples: int, seed: int) -> Floats:
        """Gaussian readings [samples, m] with these statistics, the same for the same `seed`."""
        check_length(samples, self.size)
        check_whole(seed, 0, "--seed")
        random = np.random.default_rng(seed)
        readings = np.empty((samples, self.size))
        for block in _blocks(readings):
            if self.variances is None:
                block[:] = correlate(random.standard_normal(block.shape), self._portable_factor)
            else:
                signal, noise = np.sqrt(self.variances)
                normal = random.standard_normal((len(block), 1 + self.size))
                block[:] = signal * normal[:, :1] + noise * normal[:, 1:]
            block += self.mean
        return readings


def _blocks(table: Floats) -> Iterator[Floats]:
    rows = max(_LEAST_BLOCK_ROWS, _BLOCK_VALUES // table.shape[1])
    return (table[start : start + rows] for start in range(0, len(table), rows))


def _frozen(array: Floats) -> Floats:
    """What is cached from an array would go stale if a caller edited it."""
    array.flags.writeable = False
    return array


def _checked_variances(signal: float, noise: float) -> tuple[float, float]:
    for value, flag in ((signal, "--signal-variance"), (noise, "--noise-variance")):
        if not isinstance(value, Real) or not 0 <= value < math.inf:
            raise InputError(f"{flag} must be a finite number, zero or more, not {value!r}")
    return float(signal), float(noise)


def _correlation(covariance: Floats) -> tuple[Floats, Floats]:
    """The covariance scaled to a unit diagonal, so that one loud node cannot hide the rest."""
    largest = float(np.abs(covariance).max()) or 1.0
    # The floor keeps a variance that is only rounding error from being magnified.
    scale = np.sqrt((covariance.diagonal() / largest).clip(COVARIANCE_SHARE)) * math.sqrt(largest)
    return covariance / scale / scale[:, None], scale


def _noise_floor(eigenvalues: Floats) -> float:
    return float(8 * len(eigenvalues) * np.finfo(np.float64).eps * np.abs(eigenvalues).max())


def _factor(covariance: Floats) -> Floats:
    correlation, scale = _correlation(covariance)
    eigenvalues, vectors = np.linalg.eigh(correlation)
    eigenvalues[eigenvalues <= _noise_floor(eigenvalues)] = 0
    scale[covariance.diagonal() <= 0] = 0
    return np.asarray(scale[:, None] * vectors * np.sqrt(eigenvalues), dtype=np.float64)


def _repaired(covariance: Floats) -> Floats:
    correlation, _ = _correlation(covariance)
    skew = np.abs(correlation - correlation.T)
    i, j = np.unravel_index(skew.argmax(), skew.shape)
    if skew[i, j] > 2 * _ROUNDING:
        raise InputError(
            f"the covariance is not symmetric: row {i + 1}, column {j + 1} is "
            f"{covariance[i, j]:g}, but row {j + 1}, column {i + 1} is {covariance[j, i]:g}"
        )
    symmetric = covariance + (covariance.T - covariance) / 2
    symmetric = np.triu(symmetric) + np.triu(symmetric, 1).T
    eigenvalues = np.asarray(np.linalg.eigvalsh(_correlation(symmetric)[0]), dtype=np.float64)
    if eigenvalues[0] < -_ROUNDING * math.sqrt(len(covariance)):
        raise InputError(
            "the covariance is not positive semidefinite: its least eigenvalue is "
            f"{np.linalg.eigvalsh(symmetric)[0]:.3g}"
        )
    if eigenvalues[0] < -_noise_floor(eigenvalues) or symmetric.diagonal().min() < 0:
        factor = _factor(symmetric)
        return factor @ factor.T
    return symmetric
