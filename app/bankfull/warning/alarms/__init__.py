"""Alarms, from raised to resolved.

An alarm is decided in `lifecycle`, whose `review` raises, escalates, updates or resolves it. It
goes by the day's `evidence`, and by each rule's verdict from `forecasting.rules.verdicts`.

`jobs` starts those reviews. `watch` reports a station that can no longer warn, `silence` holds
messages back, `cap` writes them as CAP, and `backtest` tries a rule on past days.
"""
