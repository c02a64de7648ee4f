"""Severities: CAP's four, each with the word that forecasters also use for it."""

from typing import Literal, get_args

Severity = Literal["minor", "moderate", "severe", "extreme", "info", "watch", "warning", "critical"]
_WORDS: tuple[str, ...] = get_args(Severity)
_RANKS = 4  # The words run through the ranks twice: first in CAP's terms, then in forecasters'.


def severity_rank(severity: str) -> int:
    """From 0 for minor or info, to 3 for extreme or critical."""
    return _WORDS.index(severity) % _RANKS


def cap_word(severity: str) -> str:
    """The severity as a CAP message spells it."""
    return _WORDS[severity_rank(severity)].capitalize()
