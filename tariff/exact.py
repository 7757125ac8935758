"""Exact rational arithmetic, and the one rounding rule."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:  # gmpy2 ships no types; its mpq is a Fraction that is ten times faster
    from fractions import Fraction as Number
else:
    from gmpy2 import mpq as Number

__all__ = ["MW", "ONE", "ZERO", "Dollars", "Number", "Price", "apportion", "cents", "decimal", "money"]

MW = Number
Price = Number
Dollars = Number

Name = TypeVar("Name", bound=str)

ZERO = Number(0)
ONE = Number(1)


def _rounded(value: Number, scale: int) -> int:
    numerator, denominator = int(value.numerator) * scale, int(value.denominator)
    whole = (2 * abs(numerator) + denominator) // (2 * denominator)
    return -whole if numerator < 0 else whole


def cents(amount: Dollars) -> int:
    """Whole cents, half away from zero."""
    return _rounded(amount, 100) if amount else 0


def money(amount_cents: int) -> str:
    """Cents as dollars with two decimals."""
    return f"{'-' if amount_cents < 0 else ''}{abs(amount_cents) // 100}.{abs(amount_cents) % 100:02d}"


def decimal(value: Number, places: int = 6) -> str:
    """A number for people to read: rounded, without trailing zeros."""
    scaled = _rounded(value, 10**places) if value else 0
    if not scaled:
        return "0"
    digits = str(abs(scaled)).zfill(places + 1)
    return f"{'-' if scaled < 0 else ''}{digits[:-places]}.{digits[-places:]}".rstrip("0").rstrip(".")


def apportion(total_cents: int, weights: Mapping[Name, Number]) -> dict[Name, int]:
    """Cut a total by weight so that it adds up exactly: largest remainder, ties by name."""
    whole = sum(weights.values(), ZERO)
    exact = {name: abs(total_cents) * weight / whole for name, weight in weights.items()}
    shares = {name: int(share // 1) for name, share in exact.items()}
    spare = abs(total_cents) - sum(shares.values())
    for name in sorted(exact, key=lambda name: (shares[name] - exact[name], name))[:spare]:
        shares[name] += 1
    return {name: -share if total_cents < 0 else share for name, share in shares.items()}
