"""Anderson acceleration: extrapolates a fixed-point iteration from its last few steps."""

from collections import deque

import numpy as np

from planner.arrays import Floats
from planner.precision import SUM_ROUNDING

_DEPTH = 8  # steps remembered; older ones are from too far away to help
_LONGEST_LEAP = 2.0  # in log distortion: how far the linear model is trusted


class Accelerator:
    """With prediction a change reaches one more round at each plain step, which is slow."""

    def __init__(self) -> None:
        self._images = deque[Floats](maxlen=_DEPTH)
        self._moves = deque[Floats](maxlen=_DEPTH)

    def forget(self) -> None:
        """Drop the history, so that the next step is a plain one."""
        self._images.clear()
        self._moves.clear()

    def next(self, point: Floats, image: Floats) -> Floats:
        """Where to go from `point`, given that a plain step would go to `image`."""
        move = image - point
        if np.abs(move).max() > _LONGEST_LEAP:  # too far from the end for a linear model
            self.forget()
            return image
        self._images.append(image)
        self._moves.append(move)
        if len(self._moves) == 1:
            return image
        changes = np.diff(self._moves, axis=0)
        weights = np.linalg.lstsq(changes @ changes.T, changes @ move, rcond=SUM_ROUNDING)[0]
        leap = weights @ np.diff(self._images, axis=0)
        return np.asarray(image - leap / max(1.0, np.abs(leap).max() / _LONGEST_LEAP))
