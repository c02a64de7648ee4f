"""A state machine that checks the first five promises of docs/alarms.md.

`machine` does to a station what its users, its gauge and the clock do, and notes each change in
the `truth`. After each step `audit` compares the truth with what the station shows and has sent.

The station is one of two drivers, with the methods of `driver.Driver`: `pure` calls the decision
and the delivery order directly, and `served` is the service on PostgreSQL. `faults` plants faults
in the product, to show that the machine finds them.
"""
