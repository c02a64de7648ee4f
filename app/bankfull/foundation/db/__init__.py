"""PostgreSQL, embedded or external: connections, migrations and the job queue.

These rules keep transactions from deadlocking, and alarms from waiting:

1. Whoever changes a station's values, settings, rules, models or alarms first takes its row, and
   holds it to the end. So does whoever publishes an event, since that numbers the station's events.
2. Stations are taken in the order of their ids, except that a rename takes its own first.
3. Slow work comes before the lock: reading an upload, training, and any call to the network. A
   forecast is made under it, to be of one moment with the values.
4. Whoever changes a webhook's deliveries takes the webhook's row.
5. A training also holds an advisory lock, since `bankfull train` does not pass through the queue.
"""
