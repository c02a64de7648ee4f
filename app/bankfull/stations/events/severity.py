"""Severities: CAP's four, each with the word that forecasters also use for it."""

from typing import Literal, get_args

Severity = Literal["minor", "moderate", "severe", "extreme", "info", "watch", "warning", "critical"]
_WORDS: tuple[str, ...] = get_args(Severity)


def rank(severity: str) -> int:
    return _WORDS.index(severity) % 4


def cap_word(severity: str) -> str:
    return _WORDS[rank(severity)].capitalize()
