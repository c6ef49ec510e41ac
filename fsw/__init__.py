"""Real-time navigation filters for spacecraft that fly in formation."""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import InputError, InputWarning
from .former_names import Finder

if TYPE_CHECKING:
    from .api import Library, Navigator, Refused
    from .core.model import Health
    from .core.status import Status, Verdict

__version__ = "0.1.0"
__all__ = ["Health", "InputError", "InputWarning", "Library", "Navigator", "Refused", "Status", "Verdict"]

sys.meta_path.append(Finder())

# Loaded when first used: `fsw --help` need not wait for NumPy, nor the build for its own result.
_HOMES = {
    **dict.fromkeys(["Library", "Navigator", "Refused"], ".api"),
    **dict.fromkeys(["Status", "Verdict"], ".core.status"),
    "Health": ".core.model",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'fsw' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)
