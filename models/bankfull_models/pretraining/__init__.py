"""Making the shipped network from a pool of rivers.

`pool` sets some rivers aside, `examples` cuts the others into pieces in `disguises`, `fitting`
trains on those, and `validation` calibrates and scores the result. One seed gives the same file on
the same machine. It has been run only on a CPU.
"""
