"""What `_init` asks of the settings beyond each one's range, in words: the library itself says only BAD_CONFIG."""

from collections.abc import Mapping
from typing import Any

# Each `accepts` of the core: the navigator, the models that ask it (none: all), and the condition.
_CONDITIONS = (
    ("attitude", (), "observer_eci and target_eci apart and above the ground, in m"),
    ("attitude", (), "attitude of length 1"),
    ("attitude", (), "the length of rate_body_radps times max_step_s at most 0.2"),
    ("camera", ("precise",), "its own row of orbits_eci to be an orbit that stays above the ground, in m and m/s"),
    ("camera", (), "spacecraft below spacecraft_count, and that at most {ring}"),
    ("formation", ("orbits",), "initial_chief_eci above the ground, in m"),
    ("formation", (), "spacecraft at most {spacecraft}"),
    ("gnss", ("precise",), "gravity_degree 0, or from 2 to {gravity_degree}"),
    ("gnss", ("precise",), "max_step_s at most leftover_time_s"),
    ("los", (), "a position other than zero in initial_state_hill"),
    ("los", (), "mean_motion_radps times max_step_s at most 0.25"),
)
_OF_OWN_MODELS = "a finite initial estimate, with no quaternion of length 0"


def misfit(navigator: str, settings: Mapping[str, Any], sizes: Mapping[str, int]) -> str:
    """Explain a refusal of these settings by a library that was built with those sizes."""
    own = [(models, words) for name, models, words in _CONDITIONS if name == navigator]
    known = dict.fromkeys(("ring", "spacecraft", "gravity_degree"), "the build's size") | dict(sizes)
    needs = [words.format(**known) for models, words in own if not models or settings.get("model") in models]
    if not own:
        needs.append(_OF_OWN_MODELS)
    if settings["filter"] == "srukf" and settings["unscented_kappa"] < 0:
        needs.insert(0, "unscented_kappa above minus the number of states")
    return f"the settings do not fit together: {navigator} needs {'; '.join(needs)}"
