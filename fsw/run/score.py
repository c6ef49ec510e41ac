"""What the scores of all missions are made of."""

import math

import numpy as np

from ..core.status import Verdict

Metrics = dict[str, float]
Series = dict[str, np.ndarray]  # each with a row for each estimate

LOST_SQUARE = 100.0  # of NEES and NIS: errors or innovations ten times their stated size
ORBIT_COLUMNS = ("x_m", "y_m", "z_m", "vx_mps", "vy_mps", "vz_mps")


def innovations(outputs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each record's verdict (-1 if unused), and its squared innovation over the variance (0 unless fused)."""
    count = outputs["record_count"]
    records = outputs["records"][..., : count.max()]
    verdict = np.where(np.arange(records.shape[-1]) < count[..., None], records["verdict"], -1)
    fused, squares = verdict == Verdict.FUSED, np.zeros(verdict.shape)
    squares[fused] = records["innovation"][fused] ** 2 / records["variance"][fused]
    return verdict, squares


def first_instance(outputs: np.ndarray) -> np.ndarray:
    return outputs if outputs.ndim == 1 else outputs[:, 0]


def sigmas_of(covariance: np.ndarray) -> np.ndarray:
    return np.sqrt(np.diagonal(covariance, axis1=-2, axis2=-1))


def nees(error: np.ndarray, covariance: np.ndarray) -> float:
    """Return the mean per degree of freedom, from [..., n] and [..., n, n]; NaN if a covariance is singular."""
    sigma = sigmas_of(covariance)
    scaled, correlation = error / sigma, covariance / (sigma[..., :, None] * sigma[..., None, :])
    try:
        return float(np.mean(scaled * np.linalg.solve(correlation, scaled[..., None])[..., 0]))
    except np.linalg.LinAlgError:
        return math.nan
