"""Quantities with units. Inside georesil times are hours, lengths metres, speeds m/s and rates per year."""

import math
import re
from functools import cache
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from georesil.errors import InputError

HOURS_PER_YEAR = 8760.0

# pint's own list reads g as grams and kt as kilotonnes, and takes half a second to load.
_DEFINITIONS = """
meter = [length] = m = metre
second = [time] = s = sec
kilo- = 1e3 = k-
centi- = 1e-2 = c-
milli- = 1e-3 = m-
minute = 60 * second = min
hour = 60 * minute = h = hr
day = 24 * hour = d
week = 7 * day = wk
year = 365 * day = yr = y
inch = 0.0254 * meter = in = inches
foot = 0.3048 * meter = ft = feet
mile = 1609.344 * meter = mi
nautical_mile = 1852 * meter = nmi
knot = nautical_mile / hour = kt = kn = kts
mph = mile / hour
kph = kilometer / hour = kmh
mps = meter / second
gravity = 9.80665 * meter / second ** 2 = g
percent_g = gravity / 100 = pctg
gal = centimeter / second ** 2
dimensionless_one = 1 = none = category
percent = 0.01
"""
_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)(?:/(\d+\.?\d*))?\s*(\D.*)?")
_TERM = r"(?:(?<=/)\d{1,6} )?[a-z_]+(?:\*\*-?\d)?"
_UNIT = re.compile(rf"1|(?:1 ?/ ?)?{_TERM}(?:(?: ?[/*] ?| +){_TERM}){{0,3}}")  # pint would evaluate any sum


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry(_DEFINITIONS.strip().splitlines())


@cache
def _parse_unit(unit: str) -> Any:
    import pint

    text = unit.strip().lower().replace("²", "2").replace("^", "**")
    text = re.sub(r"^%\s*g$", "pctg", text).replace("%", "percent")
    text = re.sub(r"(?<=[a-z])(-?\d)\b", r"**\1", " ".join(re.sub(r"\bper\b", "/", text).split()))
    text = re.sub(r"/\s*(\d+)\s*([a-z]+)", r"/\1 \2", "1" + text if text.startswith("/") else text)
    if _UNIT.fullmatch(text):
        try:
            return _registry().Quantity(1.0) * _registry()(re.sub(r"/(\d+ [a-z]+)", r"/(\1)", text))
        except (pint.PintError, ArithmeticError, AssertionError, TypeError, ValueError):
            pass
    raise InputError(
        f"'{unit}' is not a known unit. Use one such as h, d, yr, m, km, ft, in, m/s, cm/s, mph, kt, g or %g."
    )


def factor(unit: str, target: str) -> float:
    """Return the number that turns values in `unit` into values in `target`.

    A measure with no physical unit, such as a storm category, has the unit "1".
    """
    if unit.strip().lower() == target.strip().lower():
        _parse_unit(unit)
        return 1.0
    ratio = (_parse_unit(unit) / _parse_unit(target)).to_base_units()
    if not ratio.dimensionless:
        raise InputError(f"'{unit}' is a unit of the wrong kind: it does not convert to {target}.")
    return float(ratio.magnitude)


def quantity(value: Any, target: str) -> float:
    """Read text such as "3 d" or "1/7 /yr" as a number in the `target` unit. A bare number is refused."""
    found = _QUANTITY.fullmatch(value) if isinstance(value, str) else None
    if found and re.match(r",\d", found[3] or ""):
        raise InputError(f"'{value}' has a comma in its number. Use a decimal point, and no separators.")
    if not found or not found[3] or not found[3].strip():
        example = found[1] if found else value if isinstance(value, int | float) else 2
        raise InputError(f'{value!r} needs a number and a unit, in quotes, such as "{example} {target}".')
    divisor = float(found[2] or 1)
    number = float(found[1]) / divisor * factor(found[3], target) if divisor else math.inf
    if not math.isfinite(number):
        raise InputError(f"'{value}' is not a finite number.")
    return float(f"{number:.15g}")  # so that "90 min" is exactly 1.5


def _known_unit(unit: Any) -> Any:
    if isinstance(unit, str):
        _parse_unit(unit)
    return unit


def measured_in(target: str) -> BeforeValidator:
    """Return the validator for a study value that is written with any unit and kept in `target`."""
    return BeforeValidator(lambda value: quantity(value, target))


Hours = Annotated[float, Field(ge=0), measured_in("h")]
Metres = Annotated[float, Field(ge=0), measured_in("m")]
Speed = Annotated[float, Field(ge=0), measured_in("m/s")]
PerYear = Annotated[float, Field(ge=0), measured_in("/yr")]
Unit = Annotated[str, BeforeValidator(_known_unit)]
