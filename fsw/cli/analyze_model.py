"""The options that turn a user's model file into a system to analyse."""

import argparse
import math
import re

import numpy as np

from ..analysis.system import System, configured, model_of, standard_system
from ..aot.model_file import explained, load_model
from ..core.standard import Standard
from ..errors import InputError, unknown
from ..formats.measurements import Measurements
from ..formats.toml_file import read_toml
from ..gpstime import SECOND_NS

_MOST_EPOCHS = 2_000_000


def add_model_options(parser: argparse.ArgumentParser) -> None:
    plan = parser.add_argument_group(
        "for MODEL.py", "In place of its default scenario. Its first estimate is taken for the truth."
    )
    plan.add_argument("--duration", metavar="S", type=float, help="of the measurements")
    plan.add_argument("--interval", metavar="S", type=float, help="between them")
    plan.add_argument(
        "--sensor", metavar="NAME[:OBSERVER:SUBJECT]=SIGMA[,SIGMA...]", action="append", help="once for each in use"
    )
    plan.add_argument("--hold", metavar="COMMAND=X[,X...]", action="append", help="a command's constant value")
    plan.add_argument("--config", metavar="FILE.toml", help="settings that differ from the model's")


def system_of_model(path: str, args: argparse.Namespace) -> System:
    if args.duration is None or args.interval is None or not args.sensor:
        raise InputError(f"{path}: without its default scenario, a model needs --duration, --interval and --sensor")
    if not (1e-9 <= args.interval <= args.duration <= min(_MOST_EPOCHS * args.interval, 1e9)):
        raise InputError(f"--duration must be 1 to {_MOST_EPOCHS:,} times --interval, and both from 1e-9 to 1e9 s")
    settings = read_toml(args.config, keep_case=True) if args.config else {}
    navigator = load_model(path)
    try:
        config = configured(navigator, None, settings)
    except InputError as error:
        raise InputError(f"{args.config}: {error}") from None
    with explained(path):
        model = model_of(navigator, config)
    if not isinstance(model, Standard):
        raise InputError(f"{path}: only a model made by define(), or from Standard, can be analysed")
    count = math.floor(args.duration / args.interval * (1 + 1e-12))
    time_ns = config.start_time_ns + round(args.interval * SECOND_NS) * np.arange(count + 1)
    named = {navigator.sensors(sensor.number).name.lower(): sensor for sensor in model.filter.sensors}
    plan = Measurements.merged(*(_readings(words, named, time_ns) for words in args.sensor))
    with explained(path):
        return standard_system(path, model, config, plan, dict(map(_command, args.hold or ())))


def _command(words: str) -> tuple[str, list[float]]:
    name, _, values = words.partition("=")
    try:
        return name, [float(value) for value in values.split(",")]
    except ValueError:
        raise InputError(f"--hold {words}: write COMMAND=X, or its numbers with commas between") from None


def _readings(words: str, sensors: dict, time_ns: np.ndarray) -> Measurements:
    match = re.fullmatch(r"(\w+)(?::([0-9]{1,3}):([0-9]{1,3}))?=(.+)", words)
    if not match:
        raise InputError(f"--sensor {words}: write NAME=SIGMA, or NAME:OBSERVER:SUBJECT=SIGMA")
    if match[1].lower() not in sensors:
        raise unknown("sensor", match[1], sensors)
    sensor, ends = sensors[match[1].lower()], [int(end or 0) for end in match.group(2, 3)]
    try:
        sigma = np.broadcast_to([float(one) for one in match[4].split(",")], sensor.size)
    except ValueError:
        raise InputError(f"--sensor {words}: give one sigma, or one for each of its {sensor.size} numbers") from None
    if max(ends) > 255 or not ((sigma > 1e-100) & (sigma < 1e100)).all():
        raise InputError(f"--sensor {words}: sigmas must be finite and above zero, and ends at most 255")
    return Measurements.of(time_ns, sensor.number, np.zeros((len(time_ns), sensor.size)), sigma, *ends)
