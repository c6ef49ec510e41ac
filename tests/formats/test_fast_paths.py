"""Each quick way of reading or writing gives what the plain way does."""

import gzip
import io
import random
import warnings

import numpy as np
import pytest

from fsw.errors import InputError
from fsw.formats import source
from fsw.formats.lines import Lines
from fsw.formats.rinex_epochs import Epochs
from fsw.formats.table import write_table


def outcome(read, path):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        try:
            result = read(path)
        except InputError as error:
            result = str(error)
    return result, [str(warning.message) for warning in said]


def mutated(text, rng):
    text = bytearray(text)
    at = rng.randrange(text.index(b"END OF HEADER") * rng.randrange(2), len(text))
    text[at : at + rng.randrange(2)] = rng.choice([b"", *(bytes([byte]) for byte in b"  \n&&-0149>.G\0\xb2")])
    return bytes(text)


def rinex(version, rng):
    """Satellites come and go, past a continuation line; values are of every size or blank; some epochs have clocks."""
    types = ["C1", "L1", "P1", "P2", "L2", "S1", "S2"]
    listed = f"G{7:5d}" + "".join(f" {name}C" for name in types), "SYS / # / OBS TYPES"
    if version == 2:
        listed = f"{7:6d}" + "".join(f"{name:>6}" for name in types), "# / TYPES OF OBSERV"
    header = (f"{version:9.2f}{'':11}{'O':20}G", "RINEX VERSION / TYPE"), listed, ("", "END OF HEADER")
    lines = [f"{content:60}{label}" for content, label in header]
    for second in range(12):
        names = [f"G{prn:02d}" for prn in rng.sample(range(1, 16), rng.choice([1, 11, 12, 13, 14]))]
        clock_s = rng.uniform(-1, 1) * 10.0 ** -rng.randrange(9) if second % 7 < 5 else None
        if version == 2:
            start = f" 20  1  1  0  0{second:11.7f}  0{len(names):3d}{''.join(names[:12]):36}"
            lines += [start + (f"{clock_s:12.9f}" if clock_s else "")] + [f"{'':32}{''.join(names[12:])}"] * (
                len(names) > 12
            )
        else:
            lines += [
                f"> 2020 01 01 00 00{second:11.7f}  0{len(names):3d}{'':6}" + (f"{clock_s:15.12f}" if clock_s else "")
            ]
        for name in names:
            values = (rng.uniform(-1, 1) * 10.0 ** rng.randrange(-3, 9) for _ in types)
            fields = [
                f"{v:14.3f}{rng.choice('  14')}{rng.choice(' 78')}" * (rng.random() < 0.9) or " " * 16 for v in values
            ]
            lines += ["".join(fields[:5]), "".join(fields[5:])] if version == 2 else [name + "".join(fields)]
    return "".join(line.rstrip() + "\n" for line in lines).encode()


def test_a_layer_too_large_to_hold_moves_to_a_file(save, monkeypatch):
    monkeypatch.setattr(source, "_HELD_BYTES", 20_000)
    text = random.Random(1).randbytes(50_000).hex().encode()
    assert source.read_source(save(gzip.compress(gzip.compress(text)))) == text


@pytest.mark.parametrize("version", [2, 3])
def test_runs_of_epochs_are_those_found_one_by_one(save, monkeypatch, version):
    def walk(path):
        epochs = Epochs(Lines(path))
        return epochs.rows.tolist(), epochs.record_rows.tolist(), epochs.power_failed.tolist()

    rng = random.Random(version)
    sound = rinex(version, rng)
    texts = [sound, sound.replace(b"3.0000000  0", b"3.0000000  1"), *(mutated(sound, rng) for _ in range(100))]
    quick = [outcome(walk, save(text)) for text in texts]
    monkeypatch.setattr(Epochs, "_plain_runs", lambda *_: {})
    assert len(quick[0][0][0]) == 12
    assert quick == [outcome(walk, save(text)) for text in texts]


@pytest.mark.parametrize(("width", "decimals"), [(14, 3), (14, 6), (15, 0), (11, 7), (3, 0), (19, 9)])
def test_fixed_width_numbers_have_the_bits_of_float(save, width, decimals):
    rng = np.random.default_rng(width)
    values = rng.uniform(-1, 1, 2000) * 10 ** rng.uniform(-3, width - decimals - 2, 2000)
    fields = [f"{value:{width}.{decimals}f}" for value in values] + ["+1".rjust(width), "2".ljust(width)]
    read = Lines(save("\n".join(fields))).numbers(np.arange(len(fields)), 0, width)
    assert read.tobytes() == np.array([float(field) for field in fields]).tobytes()


@pytest.mark.parametrize("field", [" 1 2.500", " --2.500", " 1-2.500", " - 2.500", "  12.5 0", "  12.-50", "  1:.500"])
def test_a_field_that_only_looks_like_a_decimal_is_refused(save, field):
    with pytest.raises(InputError, match=r"line 2: .* is not a number"):
        Lines(save(f"  12.500\n{field}\n")).numbers(np.arange(2), 0, 8)


def test_written_numbers_read_back_to_the_same_bits():
    values = np.random.default_rng(1).integers(-(2**63), 2**63, (3000, 2)).view(float)
    values[~np.isfinite(values)] = -0.0
    values[-1] = np.inf, np.nan
    counts, file = np.arange(3000), io.StringIO()
    write_table(file, counts, {"x": values, "n": counts, "odd": counts % 2 == 1, "m": np.ma.masked_less(counts, 1)})
    header, *rows = (line.split(",")[1:] for line in file.getvalue().splitlines())
    assert header == ["x[0]", "x[1]", "n", "odd", "m"]
    assert np.array([[float(cell) for cell in row[:2]] for row in rows]).tobytes() == values.tobytes()
    assert [row[2:] for row in rows[:2]] == [["0", "0", ""], ["1", "1", "1"]]
