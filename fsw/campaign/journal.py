"""A campaign's folder: campaign.json says what is run, and runs.jsonl gains a line as each run ends."""

import fcntl
import json
import math
import os
import warnings
import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

from ..errors import InputError, InputWarning
from ..formats.output import open_output
from ..formats.source import FilePath
from ..run.loop import Result
from .provenance import described, described_like, first_difference, software
from .sweep import Case

SETTINGS, RUNS = "campaign.json", "runs.jsonl"
_VERSION = 1


class Journal:
    """`results` holds what was saved before, by the numbers of the case and the run."""

    def __init__(self, path: Path, file: IO[bytes], settings_crc: int, other_software: str = "") -> None:
        """`other_software` says how this differs from the software that began the campaign."""
        self._path, self._file, self._settings_crc = path, file, settings_crc
        self._mark = {"other_software": other_software} if other_software else {}
        self._differences = dict.fromkeys(self._mark.values())
        self.results: dict[tuple[int, int], Result] = {}
        file.seek(0)
        *lines, unfinished = file.read().split(b"\n")
        file.truncate(file.tell() - len(unfinished))
        if damaged := bool(unfinished) + sum(not self._load(line) for line in lines):
            warnings.warn(f"{path}: records left out as cut off or damaged: {damaged}", InputWarning, 2)
        for difference in self._differences:
            message = f"{path.parent}: was begun by other software ({difference}); its runs are kept, beside any added"
            warnings.warn(message, InputWarning, 2)

    def save(self, case: int, number: int, result: Result) -> None:
        metrics = {name: value if math.isfinite(value) else None for name, value in result.metrics.items()}
        record = {"case": case, "run": number, "metrics": metrics, "divergence": result.divergence} | self._mark
        line = json.dumps(record | {"crc": self._crc(record)}).encode() + b"\n"
        with _writing(self._path):
            while line:
                line = line[self._file.write(line) :]

    def _load(self, line: bytes) -> bool:
        try:
            record = json.loads(line)
        except (ValueError, RecursionError):
            return False
        if not isinstance(record, dict) or record.pop("crc", None) != self._crc(record):
            return False
        metrics = {name: math.nan if value is None else value for name, value in record["metrics"].items()}
        self.results[record["case"], record["run"]] = Result(metrics, record["divergence"])
        if "other_software" in record:
            self._differences[record["other_software"]] = None
        return True

    def _crc(self, record: dict[str, Any]) -> int:
        """It starts from that of the settings, so that another campaign's records do not pass."""
        return zlib.crc32(json.dumps(record).encode(), self._settings_crc)


@contextmanager
def open_journal(path: FilePath, cases: Sequence[Case], seed: int) -> Iterator[Journal]:
    """Make the folder, or take up one that has the same settings. It is locked until the block ends."""
    folder = Path(path)
    settings = {"version": _VERSION, "seed": seed, "cases": [described(case.scenario) for case in cases]}
    settings["software"] = software()
    with ExitStack() as stack:
        with _writing(folder):
            folder.mkdir(parents=True, exist_ok=True)
            lock = os.open(folder, os.O_RDONLY)
            stack.callback(os.close, lock)
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(f"{folder}: another campaign is running in it") from None
            stored = _matching_settings(folder, settings, cases)
            file = stack.enter_context((folder / RUNS).open("a+b", buffering=0))
            crc = zlib.crc32(json.dumps(stored, sort_keys=True).encode())
            journal = Journal(folder / RUNS, file, crc, first_difference(stored.get("software"), software()))
        yield journal


def _matching_settings(folder: Path, settings: dict[str, Any], cases: Sequence[Case]) -> dict[str, Any]:
    path = folder / SETTINGS
    if not path.exists():
        if (folder / RUNS).exists():
            raise InputError(f"{folder}: has {RUNS} but no {SETTINGS}, so the settings of its runs are unknown")
        with open_output(path) as file:
            json.dump(settings, file, indent=2)
    try:
        stored = json.loads(path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON: {error}") from None
    if (version := stored.get("version") if isinstance(stored, dict) else None) != _VERSION:
        raise InputError(f"{path}: version {version!r} is not {_VERSION}, which is what this release reads")
    wanted = settings | {"software": stored.get("software")}
    if isinstance(before := stored.get("cases"), list) and len(before) == len(cases):
        wanted["cases"] = [described_like(case.scenario, one) for case, one in zip(cases, before, strict=True)]
    if difference := first_difference(stored, wanted):
        raise InputError(f"{folder}: holds a campaign in which {difference}; choose another folder")
    return stored


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from None
