"""Damaged input to any parser of ours is read, or refused in one line. It never crashes."""

import random
import warnings
from contextlib import suppress

import pytest

from fsw.budget.computers import read_computers
from fsw.campaign.sweep import parse_values, sweep
from fsw.errors import InputError, InputWarning
from fsw.formats.icgem import read_icgem
from fsw.formats.identify import identify
from fsw.formats.oem import read_oem
from fsw.formats.rinex_nav import read_ephemerides
from fsw.formats.rinex_obs import read_observations
from fsw.formats.sp3 import read_sp3
from fsw.missions import builtin_scenarios, load_mission, load_scenario
from fsw.run.faults import Fault

READERS = {"rinex-obs": read_observations, "rinex-nav": read_ephemerides, "sp3": read_sp3, "oem": read_oem}
PIECES = [b"", *(bytes([byte]) for byte in b' \n-90>*\xb2\0",.['), b"E99", b"nan", b"9" * 30]
GRAVITY = "gravity_constant 4e14\nradius 6.4e6\nmax_degree 2\nend_of_head\n" + "".join(
    f"gfc 2 {order} -4.8D-04 1.0e-9\n" for order in range(3)
)
COMPUTER = '[mine]\ntarget = "leon3"\nclock_mhz = 100\nmemory_kib = 512\ncycles_per_instruction = 2.0\n'
FAULTS = 'navigator = "los"\n[[hil.faults]]\nkind = "late"\nprobability = 0.1\nsize = 2.0\nspacecraft = 0\n'
MEASURED = "time_gps,sensor,observer,subject,value_1,sigma_1\n" + "".join(
    f"2024-01-01T00:00:0{k},angle,0,1,1.0{k}e-4,1e-6\n" for k in range(4)
)


def damaged(text, rng):
    text = bytearray(text)
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(text) + 1)
        piece = rng.choice([*PIECES, text[at // 2 :][:80]])
        text[at : at + rng.choice([0, len(piece), len(piece), 1, 80, 10**6])] = piece
    return bytes(text)


@pytest.fixture
def fuzz(save):
    def fuzz(read, text, rounds, name="file", is_named=True):
        rng, refused = random.Random(4), 0
        for _ in range(rounds):
            path = save(damaged(text.encode() if isinstance(text, str) else text, rng), name)
            with warnings.catch_warnings():
                warnings.simplefilter("error")
                warnings.simplefilter("ignore", InputWarning)
                try:
                    read(path)
                except InputError as error:
                    assert not is_named or (str(path) in str(error) and "\n" not in str(error))
                    refused += 1
        assert 0 < refused < rounds

    return fuzz


def inspecting(kind):
    def read(path):
        with suppress(InputError):
            identify(path)
        READERS[kind](path)

    return read


@pytest.mark.parametrize("kind", READERS)
def test_written_files(fuzz, samples, kind):
    fuzz(inspecting(kind), samples[kind], 150)


@pytest.mark.parametrize(
    "name",
    [
        "obs2/aopr0010.17o",
        "crx1/KOSG0010.95D",
        "nav2/14601736.18n",
        "nav4/Example_GPS_Rinex400.n",
        "oem/OEMExample3.xml",
    ],
)
def test_public_samples(fuzz, data, name):
    path = data / "formats" / name
    fuzz(inspecting(identify(path).kind), path.read_bytes(), 60)


@pytest.mark.parametrize("name", ["gnss", "los", "sunrise", "camera-trio", "attitude-3"])
def test_scenarios(fuzz, name):
    lines = [line.partition("#")[0].strip() for line in builtin_scenarios()[name].read_text().splitlines()]
    fuzz(load_scenario, "\n".join(filter(None, lines)), 100)


@pytest.mark.parametrize(
    ("read", "text"),
    [(read_icgem, GRAVITY), (read_computers, COMPUTER), (lambda path: load_scenario(path).faults, FAULTS)],
    ids=["gravity", "computers", "faults"],
)
def test_small_tables(fuzz, read, text):
    fuzz(read, text, 150)


def test_measurements(fuzz):
    navigator = load_scenario("los").make_navigator({})
    fuzz(lambda path: load_mission("los").read_log(path.parent, navigator), MEASURED, 150, "measurements.csv")


def test_the_words_of_options(fuzz):
    def swept(path):
        key, _, values = path.read_text("latin-1").partition("=")
        sweep(scenario, {key: parse_values(values)})

    scenario = load_scenario("los")
    fuzz(swept, "simulation.initial_state_hill[1]=1000.0,2000.0,3000.0", 100, is_named=False)
    fuzz(lambda path: Fault.parse(path.read_text("latin-1")), "late,probability=0.125,size=20", 100, is_named=False)
