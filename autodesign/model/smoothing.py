"""Moving means of logged values."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import uniform_filter1d

from autodesign.model.arrays import Floats


def local_mean(values: Floats, size: int) -> Floats:
    """A centred moving mean that passes over NaN."""
    known = ~np.isnan(values)
    total, share = (
        uniform_filter1d(each, size, mode="constant") for each in (np.where(known, values, 0.0), known * 1.0)
    )
    return np.asarray(total / np.where(share > 0.5 / size, share, np.nan))
