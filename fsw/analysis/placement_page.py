"""The released name of `fsw.report.placement`."""

from ..report.placement import placement_page

__all__ = ["placement_page"]
