"""Where to put one more spacecraft so that a formation best observes its orbits. See docs/analysis.md."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Literal

import numpy as np
from scipy.optimize import differential_evolution, minimize

from ...analysis.system import configured
from ...core.navigators.formation import NAVIGATOR
from ...errors import InputError, unknown
from ...run.scenario import Scenario
from ...sim.checks import require_range
from ...sim.frames import Floats, length
from ...sim.kepler import Elements
from .placement_objective import fisher_values, is_clear, mean_local_observability, paths
from .simulation import Settings

OBJECTIVES, SENSORS = ("observability", "lui", "cn"), ("vision", "rf")
LOWEST_RADIUS_M, HIGHEST_RADIUS_M = 6678e3, 3e8
CAMERA_RANGE_M = 480e3
_POLAR_RAD = 0.02  # this near the pole, right ascension counts fifty times as much as a true angle would
_CLOSE_M = 10e3  # within the SunRISE formation itself
_POPULATION, _POLISHED = 8, 3  # candidates per parameter; how many of the best are refined
_GENERATIONS = {"observability": 25, "lui": 120, "cn": 120}
# The extra spacecraft's process noise in the paper's filter: its Table A.9, which lacks the first objective.
_DENSITIES_M2PS3 = {("lui", "vision"): 1e-8, ("cn", "vision"): 1e-8, ("lui", "rf"): 1e-5, ("cn", "rf"): 1e-4}
_LOW_ORBIT_DENSITY_M2PS3 = 0.1  # of the order of J2's pull, 0.01 m/s^2, held for 1000 s


def from_true_anomaly(semi_major_axis_m: float, eccentricity: float, *angles_rad: float) -> Elements:
    """The angles are inclination, node, perigee and the true anomaly, in which the paper prints its elements."""
    inclination, node, perigee, true = angles_rad
    eccentric = math.atan2(math.sqrt(1 - eccentricity**2) * math.sin(true), eccentricity + math.cos(true))
    mean = eccentric - eccentricity * math.sin(eccentric)
    return Elements(semi_major_axis_m, eccentricity, inclination, node, perigee, mean)


@dataclass(frozen=True)
class Problem:
    """Of the formation's settings, the reference orbit and the sensors' sigmas count."""

    objective: Literal["observability", "lui", "cn"]
    sensor: Literal["vision", "rf"]
    formation: Settings = field(default_factory=Settings)

    def __post_init__(self) -> None:
        for what, known in (("objective", OBJECTIVES), ("sensor", SENSORS)):
            if getattr(self, what) not in known:
                raise unknown(what, getattr(self, what), known)
        if not isinstance(self.formation, Settings) or self.formation.orbit_files:
            raise InputError("placement needs a scenario of the formation navigator, with a reference orbit")
        if self.reference.eccentricity or self.reference.inclination_rad:
            raise InputError("placement needs a circular, equatorial reference orbit, for which its limits hold")
        require_range(self.reference, "semi_major_axis_m", LOWEST_RADIUS_M, HIGHEST_RADIUS_M)
        require_range(self.formation, f"range_sigma_m {self.sensor}_sigma_rad", 1e-15)

    @property
    def reference(self) -> Elements:
        return self.formation.reference

    @property
    def has_range_limit(self) -> bool:
        return self.sensor == "vision" and self.objective != "observability"

    @property
    def most_eccentricity(self) -> float:
        """Of an orbit with the reference's period."""
        axis_m = self.reference.semi_major_axis_m
        return min(1 - LOWEST_RADIUS_M / axis_m, CAMERA_RANGE_M / (2 * axis_m) if self.has_range_limit else 1.0)

    def value(self, extra: Elements) -> float:
        """Return the objective, which is negative and the lower the better. The limits are not checked."""
        if self.objective == "observability":
            return -mean_local_observability(self.reference, extra)
        sigmas = self.formation.range_sigma_m, getattr(self.formation, f"{self.sensor}_sigma_rad")
        values, clear_share = fisher_values(self.reference, extra, *sigmas)
        return float(-clear_share * values[-1] / (1.0 if self.objective == "lui" else values[0] or 1.0))

    def reach_m(self, extra: Elements) -> float:
        """Return eq. 21's estimate of the greatest separation."""
        lead_rad = math.remainder(_longitude_rad(extra) - _longitude_rad(self.reference), math.tau)
        return extra.semi_major_axis_m * math.hypot(abs(lead_rad) + 2 * extra.eccentricity, extra.inclination_rad)

    def allows(self, extra: Elements) -> bool:
        axis_m, slack = extra.semi_major_axis_m, 1 + 1e-9
        if axis_m * (1 - extra.eccentricity) * slack < LOWEST_RADIUS_M:
            return False
        if self.objective == "observability":
            return axis_m * (1 + extra.eccentricity) <= HIGHEST_RADIUS_M * slack
        is_in_range = not self.has_range_limit or self.reach_m(extra) <= CAMERA_RANGE_M * slack
        return is_in_range and math.isclose(axis_m, self.reference.semi_major_axis_m)

    @property
    def dimensions(self) -> int:
        return 6 if self.objective == "observability" else 5

    def candidate(self, shares: Floats) -> Elements:
        """Map the unit cube onto all allowed orbits, so that the search needs no constraints.

        Good orbits lie in narrow valleys, where they start at the chief's longitude or at the lowest radius. The lead
        in longitude is therefore a parameter itself, and the cube is stretched about both places.
        """
        shape, tilt, lead, node, perigee, *apsis = map(float, shares)
        lead, node, perigee = (2 * lead - 1) ** 3, math.tau * node, math.tau * ((perigee - node) % 1.0)
        abreast = _longitude_rad(self.reference) - node - perigee  # the true anomaly at the chief's longitude
        axis_m, eccentricity = self.reference.semi_major_axis_m, shape * self.most_eccentricity
        if self.objective == "observability":
            radii_m = [LOWEST_RADIUS_M * (HIGHEST_RADIUS_M / LOWEST_RADIUS_M) ** (one**3) for one in (shape, *apsis)]
            axis_m, eccentricity = sum(radii_m) / 2, abs(radii_m[0] - radii_m[1]) / sum(radii_m)
        if not self.has_range_limit:
            return from_true_anomaly(axis_m, eccentricity, math.pi * tilt, node, perigee, abreast + math.pi * lead)

        # Eq. 21 shares the camera's range among the inclination, the eccentricity and the lead in mean longitude.
        across, along = (CAMERA_RANGE_M / axis_m * part(tilt * math.pi / 2) for part in (math.sin, math.cos))
        eccentricity = min(shape * along / 2, self.most_eccentricity)
        orbit, room = from_true_anomaly(axis_m, eccentricity, across, node, perigee, abreast), along - 2 * eccentricity
        centre = min(max(math.remainder(orbit.mean_anomaly_rad - abreast, math.tau), -room), room)
        ahead = centre + lead * (room - centre if lead > 0 else room + centre)
        return replace(orbit, mean_anomaly_rad=math.remainder(abreast + ahead, math.tau))


def _longitude_rad(orbit: Elements) -> float:
    return orbit.node_rad + orbit.perigee_rad + orbit.mean_anomaly_rad


@dataclass(frozen=True)
class Placement:
    problem: Problem
    elements: Elements
    value: float
    evaluations: int
    seed: int
    effort: float

    @property
    def warnings(self) -> list[str]:
        """What the objective does not know of, and a designer should."""
        _, chief, extra = paths(self.problem.reference, self.elements)
        offset_m = (extra - chief)[:, :3]
        range_m, off_pole_m = length(offset_m), length(offset_m[:, :2])
        hidden = 1 - is_clear(chief[:, :3], extra[:, :3]).mean()
        is_too_far = self.problem.sensor == "vision" and range_m.max() > 1.05 * CAMERA_RANGE_M
        is_singular = self.problem.objective != "observability" and (off_pole_m < _POLAR_RAD * range_m).any()
        cases = {
            f"It passes {range_m.min():.0f} m from the reference orbit.": range_m.min() < _CLOSE_M,
            f"The Earth hides it {hidden:.0%} of the time.": hidden > 0,
            f"It goes {range_m.max() / 1e3:,.0f} km away, beyond a camera's range.": is_too_far,
            "It is seen near the pole, where the objective gives right ascension too much weight.": is_singular,
        }
        return [words for words, holds in cases.items() if holds]


def place(
    problem: Problem, seed: int = 1, effort: float = 1.0, progress: Callable[[str], None] | None = None
) -> Placement:
    """Search by differential evolution, then refine the best by the simplex method.

    `effort` multiplies the length of the search, and `progress` is given a line now and then.
    """
    if not 0 < effort <= 1000:
        raise InputError(f"effort must be above 0 and at most 1000, not {effort}")
    # Orbits within a camera's range are too small a part of all to be found by chance, so they get their own search.
    regions = [problem]
    if problem.objective != "observability" and not problem.has_range_limit:
        regions.append(replace(problem, sensor="vision"))
    generations, spent = math.ceil(effort * _GENERATIONS[problem.objective]), 0

    def cost(shares: Floats, region: Problem) -> float:
        nonlocal spent
        spent += 1
        if progress and spent % 500 == 0:
            progress(f"{spent} orbits tried")
        return -math.log(max(-problem.value(region.candidate(shares)), 1e-300))  # the values span many decades

    found = [one.candidate(_search(partial(cost, region=one), one.dimensions, generations, seed)) for one in regions]
    elements = min(found, key=problem.value)
    return Placement(problem, elements, problem.value(elements), spent, seed, effort)


def _search(cost: Callable[[Floats], float], dimensions: int, generations: int, seed: int) -> Floats:
    bounds, evolution = [(0.0, 1.0)] * dimensions, {"strategy": "randtobest1bin", "recombination": 0.9, "tol": 0}
    found = differential_evolution(
        cost, bounds, maxiter=generations, popsize=_POPULATION, rng=seed, polish=False, **evolution
    )
    options = {"maxfev": _POPULATION * dimensions * generations // 10, "xatol": 1e-7, "fatol": 1e-6}
    starts = found.population[np.argsort(found.population_energies)[:_POLISHED]]
    refined = (minimize(cost, start, method="Nelder-Mead", bounds=bounds, options=options) for start in starts)
    return min(refined, key=lambda result: result.fun).x


def inclination_eccentricity_map(problem: Problem, size: int = 30) -> tuple[Floats, Floats, Floats]:
    """Return inclinations, eccentricities and the objective, [inclination, eccentricity], as in the paper's maps.

    The other elements are the reference's. Orbits outside the limits are NaN.
    """
    reference, steps = problem.reference, np.arange(1, size + 1) / size
    most_rad = CAMERA_RANGE_M / reference.semi_major_axis_m if problem.has_range_limit else math.pi / 2
    inclinations, eccentricities = steps * most_rad, steps * problem.most_eccentricity
    angles = reference.node_rad, reference.perigee_rad, reference.mean_anomaly_rad
    grid = [[Elements(reference.semi_major_axis_m, e, i, *angles) for e in eccentricities] for i in inclinations]
    values = [[problem.value(orbit) if problem.allows(orbit) else math.nan for orbit in row] for row in grid]
    return inclinations, eccentricities, np.array(values)


def with_extra(scenario: Scenario, problem: Problem, extra: Elements) -> Scenario:
    """Return the scenario with that spacecraft, which the chief measures in every slot: the paper's schedule 2."""
    settings = scenario.simulation
    last = settings.members
    slots = tuple((*(pair for pair in slot if last not in pair), (0, last)) for slot in settings.scheduled)
    try:
        scenario = scenario.with_simulation(extra=extra, extra_link=problem.sensor, slots=slots)
    except InputError as error:
        raise InputError(f"{scenario.source}: cannot take one more spacecraft: {error}") from None
    config = configured(NAVIGATOR, scenario.preset, scenario.filter)
    densities = config.relative_density_m2ps3.copy()
    densities[last - 1] = _DENSITIES_M2PS3.get((problem.objective, problem.sensor), _LOW_ORBIT_DENSITY_M2PS3)
    return scenario.with_filter(relative_density_m2ps3=densities.tolist())
