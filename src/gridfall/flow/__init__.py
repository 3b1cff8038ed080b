"""A Grid to a Snapshot: islands, AC and DC power flow, and the limits that follow from it."""
