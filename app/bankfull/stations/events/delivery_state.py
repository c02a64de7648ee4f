"""What has become of a delivery. It stands apart from the tables, for code with no database."""

from enum import StrEnum


class DeliveryState(StrEnum):
    """`superseded` was dropped, because a newer message about the same thing had arrived."""

    PENDING = "pending"
    DELIVERED = "delivered"
    FAILED = "failed"
    SUPERSEDED = "superseded"
