"""The released name of `fsw.report.observability`."""

from ..report.observability import observability_page

__all__ = ["observability_page"]
