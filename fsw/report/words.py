"""Numbers and names as reports spell them."""

from collections.abc import Sequence

_UNITS = {"m": "m", "mps": "m/s", "rad": "rad", "radps": "rad/s", "deg": "deg", "degps": "deg/s", "s": "s"}
_UNITS |= {"arcsec": "arcsec", "ns": "ns", "kg": "kg", "mps2": "m/s²", "m2ps": "m²/s", "m2ps3": "m²/s³"}


def digits(value: float) -> str:
    """Three significant digits, with no exponent for everyday sizes."""
    return f"{value:,.0f}" if 99.95 <= abs(value) < 1e9 else f"{value:#.3g}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def unit_of(name: str) -> str:
    """Return the unit that a name carries, such as m/s for `dvx_mps_0` or `velocity_mps[0]`; empty if it has none."""
    return next((_UNITS[word] for word in reversed(name.partition("[")[0].split("_")[1:]) if word in _UNITS), "")


def quantity_of(name: str, acronyms: Sequence[str] = ()) -> str:
    """Return `Relative position` for `relative_position_m`."""
    words = [word.upper() if word in ("nees", "nis", *acronyms) else word for word in name.split("_")]
    text = " ".join(words[:-1] if len(words) > 1 and words[-1] in _UNITS else words)
    return text[:1].upper() + text[1:]


def label_of(name: str, acronyms: Sequence[str] = ()) -> str:
    return quantity_of(name, acronyms) + (f" ({unit})" if (unit := unit_of(name)) else "")
