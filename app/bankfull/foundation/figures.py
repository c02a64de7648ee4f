"""Amounts, chances and times as messages give them."""

from datetime import datetime


def amount(value: float, unit: str) -> str:
    """To five significant figures, and never with an exponent for a flow that can be."""
    rounded = float(f"{value:.5g}")
    return f"{rounded:g} {unit}"


def rough_amount(value: float, unit: str) -> str:
    """For what is forecast: a flow to three significant figures, and a stage to the centimetre."""
    return f"{value:.2f} m" if unit == "m" else amount(float(f"{value:.3g}"), unit)


def percent(chance: float) -> str:
    """A chance to two significant figures, never shown as certain or impossible."""
    if chance > 0.99:
        return "Over 99%"
    if chance < 0.0001:
        return "Under 0.01%"
    return f"{100 * chance:.2g}%"


def clock_time(time: datetime) -> str:
    """Such as "17:00 UTC on 2026-03-01", in the time's own zone."""
    return f"{time:%H:%M %Z on %Y-%m-%d}"
