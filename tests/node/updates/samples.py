"""Updates for tests, and their values end to end."""

from collections import OrderedDict

import numpy as np


def model_update(seed, scale=1.0, rows=40):
    """Like a small network's, with a common part, a low-rank part and units that are dead."""
    common = np.random.default_rng(0)
    own = np.random.default_rng(seed + 1)

    def drawn(*shape):
        return scale * (common.normal(size=shape) + own.normal(size=shape))

    dense = drawn(rows, 2) @ own.normal(size=(2, 300)) + drawn(rows, 300) / 10
    dense[::5] = 0
    return OrderedDict(
        conv=drawn(8, 3, 3, 3).astype(np.float32),
        dense=[dense.astype(np.float32), drawn(rows)],
        rest=(np.empty((0, 4), np.float32), {"steps": np.array([seed]), "gain": drawn(1)[0]}),
    )


def leaves(update):
    if isinstance(update, dict):
        update = [update[key] for key in sorted(update, key=repr)]
    if isinstance(update, list | tuple):
        return [leaf for one in update for leaf in leaves(one)]
    return [update]


def floats(update):
    arrays = [np.ravel(one) for one in leaves(update)]
    return np.concatenate([one for one in arrays if one.dtype.kind == "f"]).astype(np.float64)


def outline(update):
    """All but the values of its floats."""
    if isinstance(update, dict):
        return type(update), [(key, outline(one)) for key, one in update.items()]
    if isinstance(update, list | tuple):
        return type(update), list(map(outline, update))
    values = np.asarray(update)
    return type(update), values.dtype, values.shape, values.dtype.kind == "f" or values.tolist()
