"""The public surface as flat facts, so that an addition makes a new fact and a change alters an old one."""

import argparse
import inspect
import io
import json
from contextlib import redirect_stdout
from dataclasses import MISSING, fields, is_dataclass
from importlib import import_module
from operator import attrgetter

import fsw
import fsw.modelling
from fsw.aot.calls import FUNCTIONS
from fsw.cli import main as cli
from fsw.scenarios.scenario import load_scenario

PYTHON = {  # what the manual tells users to call, by module
    "fsw": " ".join(fsw.__all__)
    + " Navigator.step Navigator.run Navigator.new_inputs Navigator.predict Navigator.save Navigator.restore"
    " Navigator.reset Navigator.settings Navigator.vectors",
    "fsw.modelling": " ".join(fsw.modelling.__all__),
    "fsw.api": "run_in_lock_step",
    "fsw.bindings.cffi_loader": "load",
    "fsw.boards": "link start",
    "fsw.gpstime": "from_iso to_iso",
    "fsw.analysis.accuracy": "score",
    "fsw.analysis.lie": "local_observability",
    "fsw.analysis.observability": "observability",
    "fsw.analysis.observability_page": "observability_page",
    "fsw.analysis.placement": "Problem Problem.value place inclination_eccentricity_map with_extra",
    "fsw.analysis.scenario_systems": "scenario_system",
    "fsw.analysis.steady_state": "steady_state surface required_sensor required_interval van_loan solve_riccati",
    "fsw.analysis.system": "model_system",
    "fsw.core.navigators.attitude": "ESTIMATED_BLOCKS",
    "fsw.core.navigators.attitude.equations": "estimated_blocks LAYOUT rates direction",
    "fsw.formats.oem": "read_oem write_oem",
    "fsw.formats.orbits": "Orbits Orbits.states",
    "fsw.formats.output": "open_output",
    "fsw.formats.rinex_nav": "read_ephemerides write_ephemerides select_ephemerides",
    "fsw.formats.rinex_obs": "read_observations read_receivers write_observations",
    "fsw.formats.sp3": "read_sp3 write_sp3",
    "fsw.hil.program": "write_sources",
    "fsw.hil.remote": "RemoteNavigator RemoteNavigator.run RemoteNavigator.save RemoteNavigator.restore",
    "fsw.replay.gnss": "navigate read_gps_orbits",
    "fsw.replay.gnss_inputs": "GnssSchedule GnssSchedule.inputs GpsOrbits",
    "fsw.report.navigation": "navigation_report",
    "fsw.report.page": "Page Page.html Section Table Verdict",
    "fsw.report.plots": "make_plot",
    "fsw.scenarios.campaign": "montecarlo run_cases",
    "fsw.scenarios.folder": "load_feed",
    "fsw.scenarios.log": "Measurements Log.inputs",
    "fsw.scenarios.run": "run_trial",
    "fsw.scenarios.scenario": "load_scenario Scenario.with_filter Scenario.with_simulation Scenario.make_navigator",
    "fsw.scenarios.sweep": "sweep",
    "fsw.sim.forces": "Forces Spacecraft TWO_BODY",
    "fsw.sim.gnss": "GnssSettings simulate_gnss",
    "fsw.sim.kepler": "Elements Elements.state_eci",
    "fsw.sim.receiver": "Outage Receiver",
    "fsw.sim.recorded": "RecordedOrbits",
    "fsw.sim.truth": "Burn TruthOrbits TruthOrbits.state_ecef TruthOrbits.state_eci",
}


def printed(command):
    """Run a command of fsw, and return what it prints."""
    with redirect_stdout(io.StringIO()) as output:
        assert cli.main(command.split()) == 0, command
    return output.getvalue()


def plain(value):
    """Spell a default as JSON data. A dataclass shows only the fields that it sets, so that it may gain others."""
    if is_dataclass(value) and not isinstance(value, type):
        given = {f.name: plain(getattr(value, f.name)) for f in fields(value)}
        return {
            f.name: given[f.name] for f in fields(value) if f.default is MISSING or given[f.name] != plain(f.default)
        }
    if isinstance(value, list | tuple):
        return [plain(one) for one in value]
    if isinstance(value, float):
        return f"{value:.12g}"
    return value if isinstance(value, int | str | None) else type(value).__name__


def c_library():
    manifest = fsw.Library().manifest
    facts = {f"fsw_*_{f.name}": [f"{p.direction} {p.kind}".strip() for p in f.parameters] for f in FUNCTIONS}
    for name, navigator in manifest["navigators"].items():
        facts[f"fsw_{name}"] = [navigator["state_bytes"], navigator["checkpoint_bytes"]]
        facts[f"fsw_{name} default preset"] = navigator["default_preset"]
        facts[f"fsw_{name} on the link"] = printed(f"hil layout {name}").splitlines()[0]
        facts |= {f"fsw_{name} filter {kind}": True for kind in navigator["filters"]}
    for name, layout in manifest["structs"].items():
        facts[name] = layout["bytes"]
        facts |= {f"{name}.{k}": [f["offset"], f["type"], *f["shape"]] for k, f in layout["fields"].items()}
    for name, choices in manifest["choices"].items():
        facts |= {f"{name}_{key}".upper(): member["value"] for key, member in choices["members"].items()}
    return facts


def signature(name, thing):
    """Give each parameter its place, if it has one, and its default. The name lists those that must be given."""
    if isinstance(thing, type) and hasattr(thing, "__members__"):
        return {name: True} | {f"{name}.{member.name}": member.value for member in thing}
    try:
        parameters = inspect.signature(thing).parameters.values()
    except (TypeError, ValueError):  # a constant, a property, or a class with a built-in constructor
        return {name: True}
    facts = {name: [p.name for p in parameters if p.default is p.empty and "VAR" not in p.kind.name]}
    for place, p in enumerate(parameters):
        where = place if p.kind is p.POSITIONAL_OR_KEYWORD else p.kind.name.lower()
        facts[f"{name}({p.name})"] = [where] if p.default is p.empty else [where, plain(p.default)]
    return facts


def python_names():
    facts = {}
    for module, names in PYTHON.items():
        for name in names.split():
            try:
                facts |= signature(f"{module}.{name}", attrgetter(name)(import_module(module)))
            except AttributeError:  # the comparison says which is gone
                continue
    return facts


def options(parser):
    actions = [action for action in parser._actions if action.dest != "help"]
    facts = {
        parser.prog: sorted((a.option_strings or ["ARGUMENT"])[0] for a in actions if a.required and a.nargs != "*")
    }
    for place, action in enumerate(action for action in actions if not action.option_strings):
        if isinstance(action, argparse._SubParsersAction):
            for command in action.choices.values():
                facts |= options(command)
        else:
            facts |= option(f"{parser.prog} ARGUMENT {place + 1}", action)
    for action in actions:
        for name in action.option_strings:
            facts |= option(f"{parser.prog} {name}", action)
    return facts


def option(name, action):
    """Each way to give it is a fact, so that an option may come to take more."""
    ways = {None: ["one"], "?": ["none", "one"], "+": ["one", "many"], "*": ["none", "one", "many"], 0: ["none"]}
    facts = {f"{name} takes {count}": True for count in ways.get(action.nargs, [action.nargs])}
    if isinstance(action, argparse._AppendAction):
        facts[f"{name} adds up when repeated"] = True
    return {name: plain(action.default)} | facts | {f"{name} {choice}": True for choice in action.choices or ()}


def commands():
    facts = {}
    for name in cli.COMMANDS:
        own = options(cli._parser(name))
        facts |= {key: value for key, value in own.items() if key.split()[1:2] in ([name], ["--version"])}
    return facts


def scenarios():
    """A stored scenario relies on the default of each key that it leaves out."""
    facts = {}
    for name in (line.split()[0] for line in printed("scenarios").splitlines()):
        scenario = load_scenario(name)
        facts[f"scenario {name}"] = scenario.navigator
        defaults = type(scenario.simulation)()
        facts |= {f"{scenario.navigator} {f.name}": plain(getattr(defaults, f.name)) for f in fields(defaults)}
    return facts


JSON_COMMANDS = [  # run in a copy of the samples
    "inspect gnss/target.rnx",
    "replay log los --out out.csv",
    "montecarlo los.toml --runs 2",
    "montecarlo los.toml --runs 2 --compare srkf,srif",
    "analyze observability camera-trio.toml --lie 1",
    "analyze steady-state --dt 1 --sigma-arcsec 1",
    "analyze placement --objective lui --sensor vision --effort 0.01",
    "budget --target host --navigator los --cycles 10000 --budget-ms 1e6",
    "hil feed los.toml --serve --lock-step --quiet --out fed",
    "hil replay fed",
]


def keys(path, value):
    """Yield the path and the type of everything in a JSON document."""
    if value is None:
        yield path, "any"
    else:
        yield path, "number" if type(value) in (int, float) else type(value).__name__
    if isinstance(value, dict):
        for key, item in value.items():
            yield from keys(f"{path}.{key}", item)
    elif isinstance(value, list):
        for item in value:
            yield from keys(f"{path}[]", item)


def json_outputs():
    facts = {}
    for command in JSON_COMMANDS:
        facts |= keys(f"{command}: $", json.loads(printed(f"{command} --json")))
    return facts


PARTS = {part.__name__: part for part in (c_library, python_names, commands, scenarios, json_outputs)}
