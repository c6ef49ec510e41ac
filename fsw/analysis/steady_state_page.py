"""The released name of `fsw.report.steady_state`."""

from ..report.steady_state import steady_state_page

__all__ = ["steady_state_page"]
