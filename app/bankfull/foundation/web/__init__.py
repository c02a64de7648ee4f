"""What all routes share: the transaction, paging and problem documents."""
