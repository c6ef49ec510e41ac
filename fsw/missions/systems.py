"""What the missions' linear systems share: each is the navigator's own model, started from the truth."""

from typing import Any

import numpy as np

from ..analysis.system import System, configured, model_of, standard_system
from ..aot.model_file import load_navigator
from ..core.layout import Quaternion
from ..errors import InputError
from ..run.feed import Trial
from ..run.scenario import Scenario
from ..sim.frames import Floats

SCALE = "the range: a larger relative orbit of the same shape looks the same"
_AXES = ("the inertial x axis", "the inertial y axis", "the Earth's pole")


def true_config(scenario: Scenario, trial: Trial, **truth: Any) -> Any:
    """Return the navigator's settings as numbers, with the truth in place of the first estimate."""
    navigator = load_navigator(scenario.mission.source)
    try:
        return configured(navigator, scenario.preset, {**trial.log.config, **scenario.filter, **truth})
    except InputError as error:
        raise InputError(f"{scenario.source}: {error}") from None


def own_system(scenario: Scenario, trial: Trial, config: Any, **sizes: int) -> System:
    model = model_of(load_navigator(scenario.mission.source), config, **sizes)
    return standard_system(scenario.source, model, config, trial.log.measurements)


def turns(system: System, what: str) -> dict[str, Floats]:
    """Return the changes of state that turn all inertial vectors and quaternions about each axis."""
    layout, motions = system.process.layout, {}
    for axis, about in zip(np.eye(3), _AXES, strict=True):
        change = np.zeros(layout.stored)
        for name, place in layout.values.items():
            value = system.x[place]
            if name.endswith("_eci"):
                change[place] = np.cross(axis, value.reshape(-1, 3)).ravel()
            elif isinstance(layout.blocks[name], Quaternion):
                change[place] = 0.5 * np.array([-axis @ value[1:], *(value[0] * axis + np.cross(axis, value[1:]))])
        motions[f"a turn of {what} about {about}"] = change
    return motions
