"""Whether a camera's offset from the centre of mass makes range observable (Wang et al., section 4)."""

from collections.abc import Sequence

import numpy as np

from ...analysis.system import OffsetVerdict
from ...core.dynamics.hill import hcw_acceleration
from ...errors import InputError


def camera_offset(offset_hill_m: Sequence[float]) -> OffsetVerdict:
    """Judge by Hill's linear equations, without thrust; the curvature of the orbit can add a little.

    Scaling the relative orbit about the camera changes no image. The scaled orbit obeys the same equations exactly
    if a body at the camera would stay there, so range shows only where such a body would accelerate.
    """
    offset_m = np.asarray(offset_hill_m, float)
    if offset_m.shape != (3,) or not np.isfinite(offset_m).all():
        raise InputError(f"a camera offset is three finite numbers, not {offset_hill_m!r}")
    helps = bool(hcw_acceleration(offset_m, np.zeros(3), 1.0).any())
    if helps:
        reason = f"makes range observable, through its {np.hypot(offset_m[0], offset_m[2]):g} m off the track"
    elif offset_m.any():
        reason = "does not help: along the track, it leaves range unobservable"
    else:
        reason = "does not help: from the centre of mass, range is unobservable"
    return OffsetVerdict(tuple(offset_m.tolist()), helps, reason)
