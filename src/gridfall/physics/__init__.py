"""Cascades on DC and AC power flow, and the screening and search that find the worst of them."""
