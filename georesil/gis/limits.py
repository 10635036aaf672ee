"""Limits of size on what is read, checked before the memory is used."""

from georesil.errors import InputError

MAX_FEATURES = 2_000_000
MAX_TEXT_BYTES = 1_000_000_000
MAX_UNPACKED_BYTES = 8_000_000_000
MAX_VERTICES = 30_000_000
MAX_CONTACTS = 20_000_000


def check_limit(name: str, count: float, limit: int, what: str, fix: str = "") -> None:
    """Refuse a count that is over its limit."""
    if count > limit:
        fix = fix or "Cut the file down to the study's area first."
        raise InputError(f"{name} has {int(count):,} {what}, over the limit of {limit:,}. {fix}")
