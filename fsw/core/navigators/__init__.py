"""The built-in navigators. Each module or package here defines one `NAVIGATOR`, from what `fsw.modelling` exports."""

from pkgutil import iter_modules

NAMES = tuple(sorted(module.name for module in iter_modules(__path__)))
