"""Webhooks and recipients, and the sending of events to them.

`order` decides, with no database, what an endpoint is sent next. `threads` reads and stores what it
decides on, and `dispatch` does so around each attempt. `jobs` runs the attempts, which `messages`
writes and `sending` posts. For people `letters` writes them, and `services` sends a recipient's.
`catch_up` tells a new or returning endpoint how things stand.
"""
