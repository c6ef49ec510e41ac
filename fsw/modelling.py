"""All that a model file needs. `define` serves most; docs/modelling.md describes the rest."""

from .core.modelling import *  # noqa: F403
from .core.modelling import __all__ as __all__
