"""The files by which CMake and pkg-config find a library folder, wherever it has been moved."""

from pathlib import Path
from string import Template
from typing import Any

_TEMPLATES = Path(__file__).resolve().parents[1] / "bindings"
_PATHS = ("pkgconfig/fsw.pc", "cmake/fsw/fswConfig.cmake", "cmake/fsw/fswConfigVersion.cmake")


def package_files(manifest: dict[str, Any]) -> dict[str, str]:
    """Return the texts by their paths under lib/."""
    facts = {"target": manifest["target"], "version": manifest["version"]}
    texts = {path: (_TEMPLATES / f"{Path(path).name}.in").read_text(encoding="utf-8") for path in _PATHS}
    return {path: Template(text).safe_substitute(facts) for path, text in texts.items()}
