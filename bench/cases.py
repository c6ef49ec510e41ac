"""Every race, by name. A whole cycle is `<navigator>-<filter>`; a dense case gives its states and measurements."""

from collections.abc import Callable
from functools import partial

from fsw.core.filters.settings import FilterKind

from .contest import Case
from .cycles.formation import formation_case
from .cycles.sigma_points import attitude_case, camera_case
from .dense import dense_case
from .gnss import gnss_case

DENSE_SIZES = ((6, 3), (24, 36), (36, 9))

CASES: dict[str, Callable[[], Case]] = {
    **{
        f"dense-{kind.name.lower()}-{n}x{m}": partial(dense_case, kind, n, m)
        for kind in (FilterKind.EKF, FilterKind.UDEKF, FilterKind.SRUKF)
        for n, m in DENSE_SIZES
    },
    "gnss-ekf": gnss_case,
    "formation-ekf": formation_case,
    "camera-srukf": camera_case,
    "attitude-ckf5": attitude_case,
}
