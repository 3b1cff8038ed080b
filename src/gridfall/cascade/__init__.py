"""The `dc` and `ac` cascades: their state, the balance of islands, the relays and the events."""
