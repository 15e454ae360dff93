"""Anderson acceleration: extrapolates a fixed-point iteration from its last few steps."""

from collections import deque

import numpy as np

from planner.arrays import Floats

_DEPTH = 8
_LONGEST_LEAP = 2.0


class Accelerator:
    """With prediction a plain step carries news only one round along, so T rounds need this."""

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
        weights = np.linalg.lstsq(changes @ changes.T, changes @ move, rcond=1e-12)[0]
        leap = weights @ np.diff(self._images, axis=0)
        return np.asarray(image - leap / max(1.0, np.abs(leap).max() / _LONGEST_LEAP))
