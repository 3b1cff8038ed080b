"""AC and DC power flow: islands, the sparse factors, Newton's method and the limits of branches."""
