"""Strict builds on emulated boards, through their serial ports, against a strict build for the host."""

import os

import pytest

from fsw.aot.library import build_library
from fsw.aot.selection import Selection
from fsw.api import Library, Navigator
from fsw.boards import require_tools
from fsw.errors import MissingTool
from fsw.hil.flight import FlightSide
from fsw.hil.program import flight_program
from fsw.hil.remote import LinkError, RemoteNavigator

BOARDS = ("cortex-m7", "leon3")
CHOICE = Selection(["los"], strict=True)

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def libraries(tmp_path_factory):
    try:
        require_tools(*BOARDS)
    except MissingTool as error:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(str(error))
    folders = {target: tmp_path_factory.mktemp(target) for target in ("host", *BOARDS)}
    for target, folder in folders.items():
        build_library(CHOICE.units(target), folder)
    return folders


def test_a_run_moves_from_board_to_board_and_back_to_the_host_bit_for_bit(libraries, case, bits):
    los = case("los")
    host = Navigator("los", library=Library(libraries["host"]), **los.make().settings)
    expected, checkpoint = host.run(los.inputs[:100]), None
    for first, target in zip((0, 40), BOARDS, strict=True):
        with (
            FlightSide(flight_program(libraries[target]), target) as side,
            RemoteNavigator(host, side.address, timeout_s=60.0, checkpoint_cycles=25) as far,
        ):
            assert f"target={target} strict=1" in far.description
            if checkpoint:
                far.restore(checkpoint)
            before, after = slice(first, first + 30), slice(first + 30, first + 40)
            far.send_unanswered(far.link.request(3, bytes(500)).data[:60])
            assert bits(far.run(los.inputs[before])) == bits(expected[before])
            assert far.status().counters["truncated"] == 1
            with pytest.raises(LinkError, match="another bench"):
                RemoteNavigator(host, side.address, timeout_s=0.1)
            side.restart()
            assert bits(far.run(los.inputs[after])) == bits(expected[after]) and far.recoveries == 1
            checkpoint = far.save()
    host.restore(checkpoint)
    assert bits(host.run(los.inputs[80:100])) == bits(expected[80:])
