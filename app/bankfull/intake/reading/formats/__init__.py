"""The formats that are not delimited tables. Each reader returns None for a file not its own.

A reader need not check the shape of a file that is its own: `detect` turns a missing field or a
wrong type into a message for the user.
"""
