"""What people are told: one message for each step of a station, which gives its whole state.

`gathering` writes a `bulletin` from the station and its new events, `audience` says who gets it,
and `jobs` stores it as an event, which is then delivered as any other. `wording` puts it in words
for one reader, in the `style` of that reader, and `links` signs the link that acknowledges it.
"""
