"""Runs each page's fenced blocks in order, in one folder. A new block is run unless a table here says otherwise.

Every `fsw` command is parsed as written, and then run with the changes of QUICKER and SHORTER.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
from contextlib import ExitStack, redirect_stdout
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from docs.manual import PAGES, ROOT, blocks
from released.record import LOGS, PACKAGE, SAMPLES, shortened
from released.surface import printed

from fsw.aot.library import unit_cache
from fsw.boards import require_tools
from fsw.budget.computers import read_computers
from fsw.cli import main as cli
from fsw.errors import MissingTool
from fsw.missions import load_scenario
from fsw.modelling import kernel

# In all tables a block is named by its page and by how it begins.
ELSEWHERE = {
    ("embedding", "fsw build --target host --navigator los"): "targets/test_build.py",
    ("embedding", "#include <stdio.h>"): "targets/test_build.py",
    ("embedding", "cc -std=c99"): "targets/test_build.py",
    ("embedding", "cmake_minimum_required"): "targets/test_build.py",
    ("embedding", "from pathlib import Path"): "targets/test_build.py",
    ("models", "fsw build examples/lander.py"): "targets/test_own_model.py",
    ("models", 'import fsw\n\nnavigator = fsw.Navigator("lander"'): "targets/test_own_model.py",
    ("models", "fsw budget examples/lander.py"): "targets/test_own_model.py",
    ("protocol", "1a f5 c0 07"): "hil/test_protocol.py",
}
NOT_RUN = {  # their `fsw` commands are still parsed
    ("campaigns", "pip install 'fsw-nav[cluster]'"): "needs several nodes; missions/test_cluster.py has a local one",
    ("formation", "r'' = a(r, c0)"): "equations",
    ("gnss", "r'' = f(r, r')"): "equations",
    ("los", "x'' = 3 n^2 x"): "equations",
}
QUICKER = {  # a pattern in a command, and what replaces it
    r"--runs \d+": "--runs 2",
    r"^fsw analyze placement.*": r"\g<0> --effort 0.01",
    r"^fsw budget --target leon3$": r"\g<0> --navigator los --strict --cycles 10",
    r"^(fsw budget .*)--navigator gnss .*": r"\1--navigator los --strict --cycles 10",  # gnss compiles for a minute
    r"--speed 100": r"\g<0> --deadline 60",  # the machine may be busy
    r"--limit relative_position_m=0.5": "--limit relative_position_m=2 --speed 100 --deadline 60",
    r"restart,start_s=900": "restart,start_s=30",
    r"--duration 0.01": "--duration 0.0001",
    r"^fsw hil serve$": r"\g<0> --listen 127.0.0.1:0",
}
SHORTER = {  # built-in scenarios that are replaced by short copies
    "gnss": LOGS["gnss"],
    "sunrise": LOGS["sunrise"],
    "los": "duration_s = 1e-3",
    **dict.fromkeys(["camera-pair", "camera-trio"], LOGS["camera-trio"]),
    **dict.fromkeys(["attitude-2", "attitude-3"], "duration_s = 30.0"),
}
DEFAULT_ADDRESS = "tcp://127.0.0.1:52750"  # replaced by that of the page's own `fsw hil serve`


def check_computers(text):
    Path("computers.toml").write_text(text)
    assert read_computers("computers.toml")["our-obc"].clock_mhz == 50


def check_settings(text):
    Path("settings.toml").write_text(text)
    printed(
        "replay gnss --target target.rnx --chaser chaser.rnx --orbits orbits.rnx --config settings.toml --out e.csv"
    )


def check_faults(text):
    Path("faulty.toml").write_text(printed("scenarios gnss") + text)
    assert len(load_scenario("faulty.toml").faults) == 1


def save_log_settings(text):
    Path("own").mkdir()
    Path("own/log.toml").write_text(text)


def check_measurements(text):
    Path("own/measurements.csv").write_text(text)
    assert re.search(r"fused +2\n", printed("replay log own --out own.csv"))


def check_kernel(text):
    scope, body = {"np": np, "kernel": kernel}, SimpleNamespace(velocity=np.array([3.0, 4.0]), density=0.1)
    exec(text, scope)
    scope["slow_down"](body, 1)
    assert body.velocity == pytest.approx([1.5, 2.0])


def check_layout(text):
    assert text in printed("hil layout los")


def compile_sketch(compiler, language, source):
    if not shutil.which(compiler):
        raise MissingTool(f"{compiler} is not installed")
    options = ["-fsyntax-only", "-Wall", "-Werror", f"-I{PACKAGE / 'include'}", "-include", "frameworks.h"]
    command = [compiler, *options, "-x", language, "-"]
    subprocess.run(command, input=source, text=True, check=True, cwd=Path(__file__).parent)


OWN_WAY = {
    ("architecture", "def drag("): check_kernel,
    ("budget", "version = 1"): check_computers,
    ("embedding", "/* cFS."): lambda text: compile_sketch("cc", "c", f"void task(void) {{ {text} }}"),
    ("embedding", "// F Prime"): lambda text: compile_sketch("c++", "c++", text),
    ("formats", "version = 1"): check_settings,
    ("hil", "[[hil.faults]]"): check_faults,
    ("logs", "version = 1"): save_log_settings,
    ("logs", "time_gps,sensor"): check_measurements,
    ("protocol", "input\n"): check_layout,
}


def entry(table, page, block):
    return next(
        (value for (name, start), value in table.items() if name == page and block.text.startswith(start)), None
    )


def commands_of(block):
    lines = re.sub(r" +#.*", "", block.text.replace("\\\n", "")).splitlines() if block.language == "sh" else []
    return [command.strip() for line in lines for command in line.split("&&")]


def words_of(command):
    """Return the arguments of an `fsw` command with their patterns expanded, and where its output goes."""
    command, _, output = command.partition(" > ")
    words = []
    for word in shlex.split(command)[1:]:
        words += sorted(map(str, Path().glob(word))) or [word] if "?" in word else [word]
    return words, output


class Reader:
    """Does what a page says, in the working folder."""

    def __init__(self, stack):
        self.stack, self.scope, self.address = stack, {}, None

    def python(self, block):
        assert self.address or DEFAULT_ADDRESS not in block.text
        exec(block.text.replace(DEFAULT_ADDRESS, str(self.address)), self.scope)

    def sh(self, block):
        commands = commands_of(block)
        if all(command.startswith("make ") for command in commands):  # these are CI itself, so make only plans them
            for command in commands:
                subprocess.run([*shlex.split(command), "--dry-run"], cwd=ROOT, check=True)
        elif any(command.startswith("fsw ") for command in commands):  # in this process, which has its imports
            for command in commands:
                self.fsw(command)
        else:
            subprocess.run(["bash", "-euo", "pipefail", "-c", block.text], check=True)

    def fsw(self, command):
        assert command.startswith("fsw "), "give other programs a block of their own"
        for pattern, replacement in QUICKER.items():
            command = re.sub(pattern, replacement, command)
        words, output = words_of(command)
        if words[:2] == ["hil", "serve"]:
            return self.serve(words)
        if words[:2] == ["hil", "feed"] and not {"--serve", "--board"} & set(words):
            assert self.address
            words += ["--connect", self.address]
        place = 1 if words[0] in ("simulate", "montecarlo") else 2 if words[0] in ("hil", "analyze") else None
        if place and (name := words[place]) in SHORTER:
            words[place] = f"short-{name}.toml"
            Path(words[place]).write_text(shortened(name, SHORTER[name]))
        require_tools(*(["leon3"] if "leon3" in words else ["cortex-m7"] if "stm32h753" in words else []))
        with Path(output or os.devnull).open("w") as file, redirect_stdout(file):
            try:
                assert cli.main(words) == 0, command
            except SystemExit as end:  # as --version ends
                assert not end.code, command

    def serve(self, words):
        command = [sys.executable, "-m", "fsw", *words]
        server = self.stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, text=True))
        self.stack.callback(server.kill)
        self.address = server.stdout.readline().split()[-1]


@pytest.fixture
def reader(tmp_path, monkeypatch):
    shutil.copytree(SAMPLES / "gnss", tmp_path, dirs_exist_ok=True)
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    monkeypatch.setenv("PYTHONPATH", str(PACKAGE.parent))
    with unit_cache(), ExitStack() as stack:
        yield Reader(stack)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)])
def test_every_sample_runs(page, reader, request):
    if page == "results":
        for path in (request.getfixturevalue("data") / "grace-2010").iterdir():
            Path(path.name).symlink_to(path)
    for block in blocks(page):
        if entry(ELSEWHERE, page, block) or entry(NOT_RUN, page, block):
            continue
        try:
            if own_way := entry(OWN_WAY, page, block):
                own_way(block.text)
            else:
                assert block.language in ("sh", "python"), f"no test runs this block:\n{block.text}"
                getattr(reader, block.language)(block)
        except MissingTool as error:
            (pytest.fail if os.environ.get("CI") else pytest.skip)(str(error))


def test_every_command_parses_as_written():
    commands = [command for page in PAGES for block in blocks(page) for command in commands_of(block)]
    for words, _ in (words_of(command) for command in commands if re.match("fsw [a-z]", command)):
        assert cli._parser(words[0]).parse_args(words).run
    assert [pattern for pattern in QUICKER if not any(re.search(pattern, command) for command in commands)] == []


def test_each_exception_names_one_block():
    for page, start in (*ELSEWHERE, *NOT_RUN, *OWN_WAY):
        assert sum(block.text.startswith(start) for block in blocks(page)) == 1, (page, start)
    for (page, _), test in ELSEWHERE.items():
        assert f"{page}.md" in (ROOT / "tests" / test).read_text()
