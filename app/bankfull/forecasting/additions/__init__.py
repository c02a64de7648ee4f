"""From an agency's gauge to a station that warns.

`setting_up` looks the gauge up and starts its feeds, with `united_states` for what only those
have. The polls then fetch its history, and `finishing` trains once that is there.
"""
