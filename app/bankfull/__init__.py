"""Bankfull, a self-hosted flood early-warning service.

Its public surface is the `bankfull` command and the HTTP API. These modules are internal.

Data comes in by `entry`, and flows through `intake` and `forecasting` to `warning`. All of them
rest on `stations` and `foundation`.
"""
