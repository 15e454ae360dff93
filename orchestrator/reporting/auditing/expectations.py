"""What a schedule leads one to expect of a run of a given length."""

import math

import numpy as np
from numpy.typing import ArrayLike

from node.codec.quantizers.stochastic import LEAST_NORMED_BLOCK
from orchestrator.reporting.auditing.intervals import Interval, compounded, mean_interval
from planner.arrays import Floats
from planner.precision import ROUNDING_SHARE
from planner.schedules.blocks import Lengths, block_lengths
from planner.schedules.messages import FOLLOW_NORM
from planner.schedules.schedule import Margins, Schedule

# A payload ends on a whole byte, and the range coder's last interval costs up to another.
_ROUNDING_BITS = 16
# The coder's tables come in steps of scale and of dither, and a residual that is mostly earlier
# quantization error is not quite Gaussian. So a rate may be off by a share, and by some bits more.
_CODER_SHARE = 0.003
_CODER_BITS = 0.004
_BITS_TAIL = 0.5 / math.log(2)  # a Gaussian value z deviations out costs this times z^2 more bits
# A residual far below its quantizer's own error, or near float64's, is planned only roughly, and
# harmlessly. Its power may be off by this share of the first, and this multiple of the second.
_FAINT_SHARE = 1e-3
_FAINT_ROUNDINGS = 100
_MEAN_ROUNDINGS = 1e4  # float64's errors that a mean may gather, which matter if nothing varies


class Expectations:
    """One interval for each figure that the audit checks."""

    def __init__(
        self,
        schedule: Schedule,
        samples: int,
        blocks: int,
        lengths: Lengths | None = None,
    ) -> None:
        """`lengths` are those of the blocks, unless they are all of one vector."""
        messages = schedule.messages
        sampling = schedule.sampling
        predicted = schedule.predicted
        source = schedule.source
        self._schedule = schedule
        self.lengths = lengths or block_lengths(samples, blocks)
        self.carried = schedule.samples_in(self.lengths)  # the samples in each message

        slack = schedule.slack or Margins.zeros(len(messages), len(schedule.nodes))
        # The power of float64's own rounding.
        self._noise = ROUNDING_SHARE * (source.power + float(messages.variance.max(initial=0)))
        # A step that follows the block's norm scales each round's noise by the last one's luck.
        follows_norm = np.isin(messages.quantizer, FOLLOW_NORM).any()
        self._compounds = follows_norm and max(self.lengths) >= LEAST_NORMED_BLOCK

        self.rate, self.bits = self._rate_and_bits(samples, blocks, slack)
        self.mse = self._forecast_squares(predicted.mse, sampling.mse, slack.mse, samples)
        self.node_mse = self._forecast_squares(
            predicted.node_mse, sampling.node_mse, slack.node_mse, samples
        )
        # The estimates' variance among themselves is a part of the MSE, whatever the true average.
        self.disagreement = Interval(self.mse.expected, np.array(-math.inf), self.mse.high)
        faint = _FAINT_SHARE * messages.distortion + _FAINT_ROUNDINGS * self._noise
        self.residual_power = self._forecast_squares(
            messages.power,
            sampling.variance * np.sqrt(schedule.message_share),
            slack.variance + faint,
            np.maximum(self.carried, 1),
        )
        # A variance is measured about the sample's own mean, which takes one sample's worth away.
        variance = source.variance
        self.data_variance = self._squares(
            variance, math.sqrt(2) * variance, variance / samples, samples
        )
        self.data_mean = mean_interval(
            source.mean,
            np.sqrt(variance),
            samples,
            slack=_MEAN_ROUNDINGS * math.sqrt(self._noise),
            tail=0,
        )

    def _rate_and_bits(
        self, samples: int, blocks: int, slack: Margins
    ) -> tuple[Interval, Interval]:
        """The intervals of each message's bits per sample, and of their sum."""
        schedule = self._schedule
        sampling = schedule.sampling
        sent = schedule.messages.sent
        # In a short vector, a turn may get more or less than its share of the samples.
        stretch = self.carried / (samples * schedule.message_share)
        rate = stretch * schedule.message_rate
        coded = sampling.rate > 0
        coder = _CODER_SHARE * rate + _CODER_BITS * coded * schedule.message_share
        rounding = sent * _ROUNDING_BITS * blocks / samples
        # One payload in 256 happens to end in a zero byte, which is not sent.
        luck = 2 * _ROUNDING_BITS / samples
        by_message = mean_interval(
            rate,
            np.sqrt(stretch) * sampling.rate,
            _effective_samples(schedule, samples),
            slack=coder + rounding + luck * sent + slack.rate,
            tail=_BITS_TAIL * coded,
        )
        in_all = mean_interval(
            schedule.predicted.bits_per_sample + (rate - schedule.message_rate).sum(),
            sampling.bits_per_sample,
            _effective_samples(schedule, samples),
            slack=(coder + rounding).sum() + luck * sent.any() + slack.bits_per_sample,
            tail=max(sampling.bits_per_sample / math.sqrt(2), _BITS_TAIL * coded.any()),
        )
        return by_message, in_all

    def _squares(
        self, expected: ArrayLike, deviation: ArrayLike, slack: ArrayLike, samples: float | Floats
    ) -> Interval:
        """The interval of a mean of squares."""
        tail = np.asarray(deviation) / math.sqrt(2)
        # Rounding r moves a square x^2 by 2 x r too. That averages out unless x is a constant.
        crossed = 2 * math.sqrt(self._noise) * np.sqrt(np.abs(expected))
        is_constant = np.asarray(deviation) < crossed
        slack = self._noise + crossed * is_constant + np.asarray(slack)
        return mean_interval(expected, deviation, samples, slack=slack, tail=tail)

    def _forecast_squares(
        self, expected: ArrayLike, deviation: ArrayLike, slack: ArrayLike, samples: float | Floats
    ) -> Interval:
        """The same for one that depends on the scheme, and not only on the source."""
        samples = _effective_samples(self._schedule, samples)
        plain = self._squares(expected, deviation, slack, samples)
        return compounded(plain, deviation, samples) if self._compounds else plain


def _effective_samples(schedule: Schedule, samples: float | Floats) -> float | Floats:
    """The length whose sampling error is that of the gap between a run and its forecast.

    A simulated forecast has a sampling error of its own, and the two variances add.
    """
    if schedule.forecast_samples is None:
        return samples
    return 1 / (1 / samples + 1 / schedule.forecast_samples)
