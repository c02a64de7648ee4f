"""Bankfull, a self-hosted flood early-warning service.

Its public surface is the `bankfull` command and the HTTP API. These modules are internal.
"""
