"""`fsw replay gnss` as a whole process: start-up, reading, navigating and writing."""

import pytest

from .process import GRACE, echo_day, replay_command, usage_of


@pytest.mark.skipif(not GRACE.is_dir(), reason="the flight data folder ../shared/data is absent")
def test_a_day_of_the_echo_pair(benchmark, tmp_path):
    out = tmp_path / "estimates.csv"
    usage = benchmark.pedantic(usage_of, (replay_command(echo_day(), out),), rounds=3)
    benchmark.extra_info.update(processor_s=usage.processor_s, peak_memory_mb=usage.peak_mb)
    assert len(out.read_text().splitlines()) > 8600
