"""The covariance recursion of the paper's update, and its adjoint: a few m x m products a round.

With A the mean of W(t) - I over any failures, and D the distortions,

    S <- (I + A) S (I + A)' + A diag(D) A' + the Laplacian with link weights W_ij^2 V_ij.

V is the variance of the *link noise*. A link that is up carries q_j - q_i, and one that is down
carries nothing. That is its mean, (1 - p) (q_j - q_i), plus a noise of variance
p (1 - p) E (q_j - q_i)^2, which is uncorrelated with all else in that round and before it.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from planner.arrays import CACHED_VALUES, Floats
from planner.precision import RIDGE
from planner.recursion.mixing import Mixing
from planner.source import Source


class RoundMoments(NamedTuple):
    """The states before a round are `rows` times white noise, plus a part with this `covariance`.

    `ahead` is that part's Cov(z(t + 1), q(t)). `link_noise` is V by slot, or None without failures.
    """

    rows: Floats
    covariance: Floats
    ahead: Floats
    link_noise: Floats | None


class StateMoments(NamedTuple):
    """Each state's `mean`, `variance` and mean square `error`, [m], and V by slot."""

    mean: Floats
    variance: Floats
    error: Floats
    link_noise: Floats | None


def evolve(
    mixing: Mixing,
    rows: Floats,
    covariance: Floats,
    distortion: Iterable[Floats],
    *,
    centring: bool = False,
) -> Iterator[RoundMoments]:
    """The moments of the disagreement, for as many rounds as there are distortions.

    Rounding leaves a little of `covariance` along the average, where it never shrinks. `centring`
    takes that off, for callers that need the disagreement itself as it becomes tiny.
    """
    hearer = mixing.slots.hearer
    sender = mixing.slots.sender
    for t, noise in enumerate(distortion):
        mixer = mixing.mixer(t)
        injected = mixing.mean_change(t) * noise[sender]
        ahead = mixer @ covariance
        ahead[hearer, sender] += injected
        link_noise = _link_noise(mixing, rows, covariance, noise) if mixing.link_failure else None
        yield RoundMoments(rows, covariance, ahead, link_noise)
        rows = mixer @ rows
        covariance = mixer @ np.ascontiguousarray(ahead.T)
        covariance[sender, hearer] -= injected
        if link_noise is not None:
            weights = mixing.change(t) ** 2 * link_noise
            covariance[hearer, sender] -= weights
            covariance.flat[:: len(covariance) + 1] += np.bincount(hearer, weights)
        if centring or link_noise is not None:
            covariance -= covariance.mean(axis=0)
            covariance -= covariance.mean(axis=1, keepdims=True)


def _link_noise(mixing: Mixing, rows: Floats, covariance: Floats, distortion: Floats) -> Floats:
    slots = mixing.slots
    own = covariance.diagonal() + distortion
    crossed = slots.gather(covariance)
    gaps = own[slots.hearer] + own[slots.sender] - crossed - crossed[slots.reverse]
    count = max(CACHED_VALUES // rows.shape[1], 1)
    for start in range(0, len(slots.links), count):
        links = slots.links[start : start + count]
        apart = rows[slots.hearer[links]] - rows[slots.sender[links]]
        squares = np.einsum("ij,ij->i", apart, apart)
        gaps[links] += squares
        gaps[slots.reverse[links]] += squares
    return np.asarray(_up_variance(mixing) * gaps.clip(0) * ~slots.is_own)


def _up_variance(mixing: Mixing) -> float:
    """The variance of whether a link is up."""
    return mixing.link_failure * (1 - mixing.link_failure)


def adjoint(
    mixing: Mixing,
    on_variance: Floats,
    on_ahead: Callable[[int], Floats] | None = None,
    on_link_noise: Floats | None = None,
) -> tuple[Floats, Floats]:
    """The gradients of a weighted sum of what `evolve` yields.

    The first, [T, m], is in the distortions. The second, [m, m], is in the second moments of the
    readings' disagreement.
    The weights are `on_variance` [T, m] for the diagonals of the covariances, `on_ahead(t)`
    [m, m], and `on_link_noise` [T, slots].
    """
    rounds, size = on_variance.shape
    slots = mixing.slots
    hearer = slots.hearer
    sender = slots.sender
    gradient = np.empty((rounds, size))
    later = np.zeros((size, size))  # the weights on the next round's covariance
    for t in reversed(range(rounds)):
        backward = mixing.mixer(t, transposed=True)
        on_next = np.ascontiguousarray((backward @ later).T)
        if on_ahead:
            on_next += on_ahead(t)
        on_injected = on_next[hearer, sender] - later[sender, hearer]
        gradient[t] = np.bincount(sender, mixing.mean_change(t) * on_injected)
        current = backward @ on_next
        current.flat[:: size + 1] += on_variance[t]
        if mixing.link_failure:
            on_gaps = mixing.change(t) ** 2 * (later.diagonal()[hearer] - later[hearer, sender])
            if on_link_noise is not None:
                on_gaps += on_link_noise[t]
            on_gaps = _up_variance(mixing) * (on_gaps + on_gaps[slots.reverse]) * ~slots.is_own
            on_own = np.bincount(hearer, on_gaps)
            current[hearer, sender] -= on_gaps
            current.flat[:: size + 1] += on_own
            gradient[t] += on_own
        later = current
    return gradient, later


def state_moments(
    mixing: Mixing, source: Source, distortion: Iterable[Floats]
) -> Iterator[StateMoments]:
    """The states' moments before each round that has distortions.

    The readings' part is carried as rows of coefficients, which keep more digits than a covariance.
    """
    average = np.append(source.factor.mean(axis=0), source.mean.mean())
    noiseless = np.zeros((source.size, source.size))
    for one in evolve(mixing, source.disagreement, noiseless, distortion, centring=True):
        from_noise = one.covariance.diagonal()
        from_noise = from_noise * (from_noise > RIDGE * np.abs(from_noise).max())  # else rounding
        states = one.rows + average
        yield StateMoments(
            mean=states[:, -1],
            variance=(states[:, :-1] ** 2).sum(axis=1) + from_noise,
            error=(one.rows**2).sum(axis=1) + from_noise,
            link_noise=one.link_noise,
        )


def to_last_state(distortion: Floats) -> Floats:
    """`distortion` and a round of no noise, so that the recursion also yields the last state."""
    return np.vstack([distortion, np.zeros(distortion.shape[1])])
