"""What has become of a delivery. It stands apart from the tables, for code with no database."""

from enum import StrEnum


class DeliveryState(StrEnum):
    """What has become of a message to one endpoint.

    - `pending`: it is still to be tried, or tried again.
    - `delivered`: the receiver accepted it.
    - `failed`: its time ran out, or its endpoint was disabled.
    - `superseded`: it was dropped, because a newer message about the same thing had arrived.
    """

    PENDING = "pending"
    DELIVERED = "delivered"
    FAILED = "failed"
    SUPERSEDED = "superseded"
