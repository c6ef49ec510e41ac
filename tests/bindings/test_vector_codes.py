"""Every vector code that this processor can run, in every model and filter, against the baseline code."""

import numpy as np
import pytest

from fsw.budget.workloads import recorded
from fsw.missions import load_scenario

SECONDS = {"gnss": 30.0, "gnss-paper": 30.0, "sunrise": 570.0, "sunrise-pva": 570.0, "attitude-5": 20.0, "los": 0.01}
SECONDS |= {"camera-pair": 900.0, "camera-pair-paper": 900.0}


@pytest.mark.parametrize("name", SECONDS)
def test_the_vector_codes_agree_within_rounding(name):
    scenario = load_scenario(name)
    scored = {"scored_from_s": 0.0} if hasattr(scenario.simulation, "scored_from_s") else {}
    scenario = scenario.with_simulation(duration_s=SECONDS[name], **scored)
    log = scenario.trial(1).log
    config, inputs = log.config, recorded(scenario, log).inputs[-40:]
    for kind in ("ekf", "udekf", "srukf", "ckf5"):
        navigator = scenario.make_navigator(config, filter=kind)
        built, records = navigator.library.manifest["vectors"], []
        for vectors in built[: built.index(navigator.vectors) + 1]:
            navigator.reset()
            navigator.vectors = vectors
            outputs = navigator.run(inputs)
            records.append(np.concatenate([output["records"][: output["record_count"]] for output in outputs]))
        baseline = records[0][records[0]["verdict"] == 0]
        assert len(baseline) >= 10
        for wider in (one[one["verdict"] == 0] for one in records[1:]):
            np.testing.assert_allclose(wider["variance"], baseline["variance"], rtol=1e-3)
            assert np.max(abs(wider["innovation"] - baseline["innovation"]) / np.sqrt(baseline["variance"])) < 1e-3
