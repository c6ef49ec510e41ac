"""Compiles the flight core into libfsw, then links the Cython extension against that same archive.

For a quick build while developing, FSW_NAVIGATORS names some navigators, FSW_MODELS some of their models,
FSW_FILTERS some filters and FSW_VECTORS the one vector width that this machine has, such as avx2.
"""

import os
import shutil
import sys
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

sys.path.insert(0, str(Path(__file__).resolve().parent))

# What is not Python lies outside the package in a checkout, and in these places inside it once installed.
PLACES = {"bindings": "bindings", "hil/flight": "hil/c", "hil/boards": "boards"}


def place_sources(package: Path, as_links: bool) -> None:
    """In a checkout they are links, so that an edit counts at once and cannot go to a copy."""
    for origin, place in PLACES.items():
        for source in filter(Path.is_file, Path(origin).rglob("*")):
            target = package / place / source.relative_to(origin)
            target.parent.mkdir(parents=True, exist_ok=True)
            target.unlink(missing_ok=True)
            if as_links:
                target.symlink_to(os.path.relpath(source, target.parent))
            else:
                shutil.copyfile(source, target)


def listed(variable: str) -> tuple[str, ...]:
    return tuple(os.environ.get(variable, "").replace(",", " ").split())


class BuildCore(build_ext):
    def run(self) -> None:
        from Cython.Build import cythonize

        from fsw.aot.declarations import cython_addresses
        from fsw.aot.library import build_library
        from fsw.aot.unit import Unit
        from fsw.core.navigators import NAMES

        package = Path("fsw") if self.inplace or self.editable_mode else Path(self.build_lib, "fsw")
        place_sources(Path("fsw"), as_links=True)  # the compiler that runs here reads its templates from there
        if package != Path("fsw"):
            place_sources(package, as_links=False)
        options = {
            "models": listed("FSW_MODELS"),
            "reserve": True,
            "filters": listed("FSW_FILTERS"),
            "vectors": os.environ.get("FSW_VECTORS", ""),
        }
        manifest = build_library([Unit(name, **options) for name in listed("FSW_NAVIGATORS") or NAMES], package)

        generated = Path(self.build_temp, "generated")
        generated.mkdir(parents=True, exist_ok=True)
        (generated / "addresses.pxi").write_text(cython_addresses(manifest))
        (extension,) = self.extensions
        search_path = [str(generated), str(package / "include")]
        extension.sources = cythonize(extension, include_path=search_path, build_dir=str(generated))[0].sources
        extension.include_dirs.append(str(package / "include"))
        extension.extra_objects.append(str(package / "lib" / "libfsw.a"))
        extension.extra_link_args.append("-Wl,--exclude-libs,ALL")
        self.force = True
        super().run()


setup(
    ext_modules=[Extension("fsw.bindings._native", ["bindings/_native.pyx"], extra_compile_args=["-O2", "-g0"])],
    cmdclass={"build_ext": BuildCore},
)
