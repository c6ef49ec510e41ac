"""Real noise and a real ionosphere, with faults added."""

import numpy as np
from gnss_flights import paper

from fsw import Status
from fsw.formats.rinex_obs import read_receivers
from fsw.formats.sp3 import read_sp3
from fsw.missions.gnss.replay import navigate, read_gps_orbits
from fsw.missions.gnss.schedule import GnssSchedule


def test_a_day_of_the_low_cost_pair_with_slips_outliers_and_outages(data):
    folder, rng = data / "grace-2010", np.random.default_rng(1)
    target, chaser = read_receivers([folder / "lowcost_b.10o.gz"], [folder / "lowcost_a.10o.gz"])[:2]
    for receiver in (target, chaser):
        shape = receiver.code_m.shape
        signs, outliers, slips = rng.choice([-1, 1], shape), rng.random(shape) < 2e-3, rng.random(shape) < 5e-4
        receiver.code_m[:] += outliers * signs * 10 ** rng.uniform(1, 6.5, shape)
        receiver.phase_cycles[:] += np.cumsum(slips * signs * np.rint(10 ** rng.uniform(0, 1.5, shape)), axis=0)
    chaser.code_m[2000:2060] = chaser.code_m[4000:5080] = np.nan
    estimates = navigate(paper(), GnssSchedule(target, chaser, read_gps_orbits(sorted(folder.glob("COD*.EPH")))))

    tables = [read_sp3(folder / f"truth_{name}.sp3.gz") for name in "ab"]
    ahead, behind = (table.states(table.names[0], estimates.time_ns).position_m for table in tables)
    error_m = np.linalg.norm(estimates.relative_ecef[:, :3] - (ahead - behind), axis=1)
    is_fused = estimates.status != Status.COASTING
    assert len(error_m) == 8636
    assert np.sum(estimates.status == Status.MEASUREMENT_REJECTED) > 200
    assert np.sqrt(np.mean(error_m[is_fused] ** 2)) < 0.5
    assert np.all(error_m < np.maximum(3.0, 3.0 * estimates.dilution_m))
