"""Amounts, chances and times as messages give them."""

from datetime import datetime


def amount(value: float, unit: str) -> str:
    """A stage to the centimetre, and a flow to three significant figures or a whole number."""
    if unit == "m":
        return f"{round(value, 2):g} m"
    return f"{value:.0f} {unit}" if abs(value) >= 100 else f"{significant(value)} {unit}"


def significant(value: float) -> str:
    """To three significant figures, such as "12,300" or "0.0123"."""
    rounded = float(f"{value:.3g}")
    return f"{rounded:,.6f}".rstrip("0").rstrip(".")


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
