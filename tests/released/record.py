"""Record what is new in the public surface, and make the samples that are missing. Nothing recorded is replaced.

Run `python tests/released/record.py [PART...]` after an addition. It records the fsw that this Python imports.
"""

import gzip
import json
import re
import shutil
import socket
import sys
import tempfile
from contextlib import chdir, contextmanager
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from released.surface import PARTS, printed

import fsw
from fsw.hil.flight import FlightSide
from fsw.hil.packets import Type, encode
from fsw.hil.program import flight_program
from fsw.hil.replay import exchanges
from fsw.scenarios.scenario import load_scenario

RELEASED = Path(__file__).resolve().parent
SAMPLES = RELEASED / "samples"
PACKAGE = Path(fsw.__file__).parent
CHECKPOINTS = {  # a scenario for each model, and the seconds in which it has some cycles
    **dict.fromkeys(["gnss", "gnss-paper", "camera-pair", "camera-pair-paper", "attitude-5"], 60.0),
    **dict.fromkeys(["sunrise-pva", "sunrise"], 600.0),
    "los": 0.01,
}
LOGS = {  # built-in scenarios, and the keys that make them short
    "gnss": "duration_s = 60.0\ninterval_s = 10.0\nsettle_s = 20.0",
    "sunrise": "duration_s = 30.0\ninterval_s = 5.0\nslot_s = 10.0\nmeasuring_s = 10.0",
    "camera-trio": "duration_s = 180.0\nscored_from_s = 60.0",
    "attitude-5": "duration_s = 6.0",
    "los": "duration_s = 1e-4",
}
CAMPAIGN = "montecarlo los.toml --runs 2 --compare srkf,srif --out campaign --json"
REPLAY_GNSS = "replay gnss --target gnss/target.rnx --chaser gnss/chaser.rnx --orbits gnss/orbits.rnx"
FEED = "hil feed faults.toml --serve --lock-step --quiet --checkpoint-every 4"


def running(name):
    """Return a scenario's navigator after a few cycles."""
    scenario = load_scenario(name)
    changes = {"scored_from_s": 0.0} if hasattr(scenario.simulation, "scored_from_s") else {}
    log = scenario.with_simulation(duration_s=CHECKPOINTS[name], **changes).trial(1).log
    navigator = scenario.make_navigator(log.config)
    navigator.run(next(iter(log.inputs(navigator)))[:3])
    return navigator


def answers(requests):
    """Send packets to a new flight side, and yield the bytes of each answer."""
    with (
        FlightSide(flight_program(PACKAGE)) as side,
        socket.create_connection((side.address.host, side.address.port), timeout=10) as link,
        link.makefile("rb") as stream,
    ):
        for request in requests:
            link.sendall(request)
            start = stream.read(6)
            yield start + stream.read(int.from_bytes(start[4:]) + 1)


def write(name, text):
    if not Path(name).exists():
        Path(name).write_text(text)


def shortened(name, changes):
    """Return a built-in scenario's text with some lines of [simulation] replaced."""
    changed = "|".join(line.split()[0] for line in changes.splitlines())
    text = re.sub(rf"(?m)^({changed}) = .*\n", "", printed(f"scenarios {name}"))
    return re.sub(r"(?m)^\[simulation\].*", f"[simulation]\n{changes}", text)


def make_logs():
    for name, changes in LOGS.items():
        if not Path(name).exists():
            write(f"{name}.toml", shortened(name, changes))
            printed(f"simulate {name}.toml --out {name}")
            write(f"{name}.json", printed(f"replay log {name} --out {name}.csv --json"))
    if not Path("settings.toml").exists():
        write("settings.toml", 'version = 1\npreset = "paper"\nfilter = "udekf"\ncode_sigma_m = 0.4\n')
        printed(f"{REPLAY_GNSS} --config settings.toml --out settings.csv")


def make_bench_run():
    faults = '\n[[hil.faults]]\nkind = "restart"\nstart_s = 5e-5\n\n[[hil.faults]]\nkind = "drop"\nstart_s = 7e-5\n'
    write("faults.toml", Path("los.toml").read_text() + faults)
    printed(f"{FEED} --out hil-run")
    Path("hil-run/report.html").unlink()
    printed("hil replay hil-run --out hil-run.csv")
    first = {}
    for _, request, _ in exchanges(Path("hil-run/link.log")):
        first.setdefault(Type(request.type), (request.time_ns, request.payload))
    requests = [encode(kind, k, *first.get(kind, (0, b"")), k) for k, kind in enumerate(list(Type)[:6], 1)]
    pairs = zip(list(Type)[:6], requests, answers(requests), strict=True)
    write("packets.txt", "".join(f"{kind.name} {request.hex()} {answer.hex()}\n" for kind, request, answer in pairs))


def make_samples():
    make_logs()
    if not Path("campaign").exists():
        write("campaign.json", printed(CAMPAIGN))
        Path("campaign/report.html").unlink()
    if not Path("hil-run").exists():
        make_bench_run()
    computer = 'target = "leon3"\nclock_mhz = 50\nmemory_kib = 512\ncycles_per_instruction = 2.4\n'
    write("computers.toml", f'version = 1\n\n[sample]\n{computer}sources.clock_mhz = "Assumed"\n')
    if not Path("fsw.json.gz").exists():
        Path("fsw.json.gz").write_bytes(gzip.compress((PACKAGE / "lib" / "fsw.json").read_bytes(), mtime=0))


@contextmanager
def copy_of_samples():
    with tempfile.TemporaryDirectory() as folder, chdir(shutil.copytree(SAMPLES, folder, dirs_exist_ok=True)):
        yield


def record(parts):
    for name in CHECKPOINTS:
        if not (path := RELEASED / f"{name}.checkpoint.gz").exists():
            path.write_bytes(gzip.compress(running(name).save(), mtime=0))
    with chdir(SAMPLES):
        make_samples()
    for name in parts or PARTS:
        path = RELEASED / f"{name}.json"
        with copy_of_samples():
            facts = PARTS[name]() | (json.loads(path.read_text()) if path.exists() else {})
        path.write_text("{\n" + ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in facts.items()) + "\n}\n")


if __name__ == "__main__":
    record(sys.argv[1:])
