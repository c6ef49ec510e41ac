"""The mission of a model file, derived from what it tells `define`."""

from .file_mission import FileMission
from .mission import DerivedMission
from .settings import Schedule

__all__ = ["DerivedMission", "FileMission", "Schedule"]
