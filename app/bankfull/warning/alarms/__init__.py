"""Alarms, from raised to resolved.

An alarm is decided in `decision`, which is pure. `assessment` is its shell: under the station's
lock it has `gathering` read the evidence, and stores what was decided with its events.

`jobs` runs an assessment after each change, and for whatever `backlog` finds to be due, in `rounds`
of several stations. `registry` holds what people do to an alarm, `silence` holds messages back,
`cap` writes them as CAP, and `backtest` tries a rule on past days.
"""
