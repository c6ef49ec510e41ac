"""The report of a GNSS replay."""

from collections.abc import Mapping

import numpy as np

from ...analysis.accuracy import Score
from ...core.status import Verdict
from ...report.navigation import Residuals, navigation_report
from .replay import GnssEstimates


def gnss_report(estimates: GnssEstimates, score: Score | None, title: str, configuration: Mapping[str, object]) -> str:
    # Each record is drawn at the first estimate that knows of it.
    rows = np.minimum(np.searchsorted(estimates.time_ns, estimates.record_time_ns), len(estimates.time_ns) - 1)
    records, residuals = estimates.records, {}
    for component, name in enumerate(("Code", "Phase")):
        is_shown = (records["component"] == component) & (records["verdict"] <= Verdict.REJECTED)
        is_shown &= records["sensor"] == 0
        shape = (len(estimates.time_ns), records["source"].max(initial=0) + 1)
        values, rejected = np.full(shape, np.nan), np.zeros(shape, bool)
        shown, cells = records[is_shown], (rows[is_shown], records["source"][is_shown])
        values[cells], rejected[cells] = shown["innovation"], shown["verdict"] == Verdict.REJECTED
        residuals[name] = Residuals(values, rejected)
    return navigation_report(
        estimates.time_ns,
        estimates.relative_ecef,
        estimates.covariance,
        score=score,
        reference_state_ecef=estimates.target_ecef,
        residuals=residuals,
        satellites=estimates.satellites,
        relative_dop=estimates.dilution_m,
        cycle_time_s=estimates.cycle_ns / 1e9,
        title=title,
        configuration=configuration,
    )
