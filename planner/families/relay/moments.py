"""The second moments of a relay plan, at a cost that grows only as its messages do.

Every value is a sum over a range of places. So the covariance of two is a product of prefix
sums for the common part of the readings, plus the variance in the places that they share.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array

from planner.arrays import CHUNK_VALUES, Floats, sum_by
from planner.factors import Factors
from planner.families.relay.dataflow import Dataflow
from planner.precision import SUM_ROUNDING, TINY


class PlaceRanges:
    """A dataflow as arrays. Column 0 is a message's own value, and the rest its predictors.

    `noises` counts the distortions to be chosen: one a place, and then one a group.
    """

    def __init__(self, dataflow: Dataflow) -> None:
        messages = dataflow.messages
        tree = dataflow.roles.tree
        self.order = np.array(dataflow.order)
        self.places = len(dataflow.order) + 1
        self.groups = len(dataflow.carried)
        self.noises = self.places + self.groups
        width = 1 + max((len(one.predictors) for one in messages), default=0)
        pad = [-1] * width
        rows = [([k, *one.predictors, *pad])[:width] for k, one in enumerate(messages)]
        self.columns = np.array(rows, dtype=np.int64).reshape(-1, width)
        self.low = np.array([*(one.low for one in messages), 0])[self.columns]
        self.high = np.array([*(one.high for one in messages), 0])[self.columns]
        self.shared_low = np.maximum(self.low[:, :, None], self.low[:, None])
        lesser_high = np.minimum(self.high[:, :, None], self.high[:, None])
        self.shared_high = lesser_high.clip(self.shared_low)
        self.noise = np.array([one.noise for one in messages], dtype=np.int64)
        self.used = np.bincount(self.noise, minlength=self.noises) > 0
        inherited = [
            (group, noise, sign)
            for sign, lists in ((1, dataflow.carried), (-1, dataflow.removed))
            for group, noises in enumerate(lists, self.places)
            for noise in noises
        ]
        by_column = np.array(inherited, dtype=np.int64).reshape(-1, 3).T
        self._group, self._inherited, self._sign = by_column
        # [message, column, noise]: a predictor holds a noise that the message's value lacks.
        lacking = [
            (k, column, noise)
            for k in dataflow.down.values()
            for noise in dataflow.removed[messages[k].noise - self.places]
            for column, j in enumerate(messages[k].predictors, 1)
            if messages[j].low <= noise < messages[j].high
        ]
        self.lacking = np.array(lacking, dtype=np.int64).reshape(-1, 3).T
        # The noise on the way up that each node takes off, and the one in which the total reaches
        # it. Place 1, the root, has no noise, and stands for none.
        size = len(tree.parent)
        self.own_noise, self.heard_noise = np.ones((2, size), dtype=np.int64)
        self.heard_noise[list(dataflow.down)] = self.noise[list(dataflow.down.values())]
        self.heard_noise = self.heard_noise[tree.parent]
        if not dataflow.roles.identical:
            self.own_noise[self.order] = np.arange(1, self.places)
            self.heard_noise[tree.root] = 1
        self.served = dataflow.roles.spreads[tree.parent] | (tree.depth == 0)

    def carried(self, distortion: Floats) -> Floats:
        """For each group, its noise less that in the root's total. Zero for a place."""
        total = sum_by(self._group, self._sign * distortion[self._inherited], self.noises)
        total[self.places :] += distortion[self.places :]
        return total

    def carried_adjoint(self, weights: Floats) -> Floats:
        """The gradient of weights @ carried."""
        total = sum_by(self._inherited, self._sign * weights[self._group], self.noises)
        total[self.places :] += weights[self.places :]
        return total

    def node_noise(self, distortion: Floats) -> Floats:
        """The noise in each node's copy of the total, less any of its own that it takes off."""
        up = distortion[1 : self.places].sum() - distortion[self.own_noise]
        return np.asarray(up + self.carried(distortion)[self.heard_noise])

    def node_noise_adjoint(self, weights: Floats) -> Floats:
        """The gradient of weights @ node_noise."""
        found = self.carried_adjoint(sum_by(self.heard_noise, weights, self.noises))
        taken_off = sum_by(self.own_noise, weights, self.places)
        found[2 : self.places] += weights.sum() - taken_off[2:]
        return found.clip(0)


@dataclass(frozen=True)
class ResidualFit:
    """`form` [K, columns] is 1 and then the negated predictor, and `variance` is [K, bands]."""

    form: Floats
    variance: Floats
    pooled: Floats  # the Gram matrices that were solved


class MessageMoments:
    """What is left to code of each message, when the root's total weighs readings by `weight`."""

    def __init__(self, ranges: PlaceRanges, factors: Factors, weight: Floats) -> None:
        self._ranges = ranges
        self._factors = factors
        self._weight = weight[ranges.order]
        self._prefix = np.zeros((ranges.places + 1, factors.common.shape[1]))
        np.cumsum(
            self._weight[:, None] * factors.common[ranges.order], axis=0, out=self._prefix[2:]
        )
        self._own = np.concatenate([[0], self._weight**2 * factors.own[ranges.order]])
        count, width = ranges.columns.shape
        self._signal = np.empty((count, len(factors.shares), width, width))
        values = self._prefix[ranges.high[:, 0]] - self._prefix[ranges.low[:, 0]]
        self._values = np.vstack([values, self._prefix[:1]])
        stride = max(1, CHUNK_VALUES // (width * values.shape[1] + 1))
        for start in range(0, count, stride):
            part = slice(start, start + stride)
            rows = self._values[ranges.columns[part]]
            for band, (first, last) in enumerate(pairwise(factors.edges.tolist())):
                block = rows[:, :, first:last]
                self._signal[part, band] = block @ block.transpose(0, 2, 1) / factors.shares[band]
        self._own_gram = self._shared(self._own)

    def residuals(self, distortion: Floats, emphasis: Floats | None = None) -> ResidualFit:
        """Least squares, with each band's variance weighed by `emphasis` [K, bands]."""
        gram = self._signal + self._white(distortion)[:, None]
        if emphasis is None or gram.shape[1] == 1:
            emphasis = self._factors.shares[None]
        pooled = (gram * emphasis[:, :, None, None]).sum(axis=1)
        diagonal = np.einsum("kii->ki", pooled)
        diagonal[:, 1:] += np.where(diagonal[:, 1:] > TINY, SUM_ROUNDING * diagonal[:, 1:], 1)
        form = np.ones(diagonal.shape)
        form[:, 1:] = -np.linalg.solve(pooled[:, 1:, 1:], pooled[:, 1:, :1])[..., 0]
        variance = ((gram @ form[:, None, :, None])[..., 0] * form[:, None]).sum(axis=2)
        # A quadratic form cannot show a variance that is below its own rounding.
        least = SUM_ROUNDING * np.abs(gram[:, :, 0, 0]) + TINY
        return ResidualFit(form, np.maximum(variance, least), pooled)

    def exact_variance(self, distortion: Floats, form: Floats) -> Floats:
        """The same variances from sums of squares, which hold however much is cancelled."""
        white = np.einsum("ki,kij,kj->k", form, self._white(distortion), form).clip(0)
        squares = self._rows(form) ** 2
        edges = self._factors.edges.tolist()
        bands = np.column_stack(
            [squares[:, first:last].sum(axis=1) for first, last in pairwise(edges)]
        )
        return np.asarray(bands / self._factors.shares + white[:, None])

    def noise_gradient(self, form: Floats, weights: Floats) -> Floats:
        """The gradient of the sum of weights [K, bands] * variance, in the distortions.

        The predictors are optimal, so their own change has no first-order effect.
        """
        ranges = self._ranges
        total = weights.sum(axis=1)
        found = ranges.carried_adjoint(sum_by(ranges.noise, total, ranges.noises))
        found[: ranges.places] += self._exposure(form, total)
        message, column, noise = ranges.lacking
        found -= sum_by(noise, 2 * total[message] * form[message, column], ranges.noises)
        return np.asarray(found - sum_by(ranges.noise, total, ranges.noises)).clip(0)

    def weight_gradient(self, form: Floats, weights: Floats) -> Floats:
        """The gradient of that sum in the speakers' weights, by place from 1."""
        ranges = self._ranges
        factors = self._factors
        by_column = np.repeat(weights / factors.shares, np.diff(factors.edges), axis=1)
        on_prefix = self._ends(form).T @ (2 * by_column * self._rows(form))
        on_rows = np.cumsum(on_prefix[:1:-1], axis=0)[::-1]
        exposure = self._exposure(form, weights.sum(axis=1))
        own = 2 * self._weight * factors.own[ranges.order] * exposure[1:]
        return np.asarray((on_rows * factors.common[ranges.order]).sum(axis=1) + own)

    def _shared(self, variances: Floats) -> Floats:
        prefix = np.concatenate([[0], np.cumsum(variances)])
        return np.asarray(prefix[self._ranges.shared_high] - prefix[self._ranges.shared_low])

    def _white(self, distortion: Floats) -> Floats:
        """The Gram matrices of the independent parts: the readings' own, and the noises.

        A message's own noise is added after its residual is formed, so it is left out.
        """
        ranges = self._ranges
        # The early estimate's noise is far larger than the rest, and would swamp a prefix sum.
        white = self._own_gram + self._shared(np.append(0, distortion[1 : ranges.places]))
        white += distortion[0] * ((ranges.shared_low == 0) & (ranges.shared_high > 0))
        white[:, 0, 0] += (ranges.carried(distortion) - distortion)[ranges.noise]
        message, column, noise = ranges.lacking
        own_column = np.zeros_like(column)
        np.subtract.at(white, (message, own_column, column), distortion[noise])
        np.subtract.at(white, (message, column, own_column), distortion[noise])
        return white

    def _exposure(self, form: Floats, weights: Floats) -> Floats:
        """For each place, the weighted sum over messages of its coefficient's square."""
        ranges = self._ranges
        products = (weights[:, None, None] * form[:, :, None] * form[:, None]).ravel()
        starts = sum_by(ranges.shared_low.ravel(), products, ranges.places + 1)
        stops = sum_by(ranges.shared_high.ravel(), products, ranges.places + 1)
        return np.cumsum(starts - stops)[:-1].astype(np.float64)

    def _ends(self, form: Floats) -> csr_array:
        """The matrix that takes prefix sums to residuals."""
        ranges = self._ranges
        starts = 2 * form.shape[1] * np.arange(len(form) + 1)
        entries = np.hstack([form, -form]).ravel()
        columns = np.hstack([ranges.high, ranges.low]).ravel()
        return csr_array((entries, columns, starts), (len(form), ranges.places + 1))

    def _rows(self, form: Floats) -> Floats:
        rows = np.zeros((len(form), self._values.shape[1]))
        for column, weights in zip(self._ranges.columns.T, form.T, strict=True):
            rows += weights[:, None] * self._values[column]
        return rows
