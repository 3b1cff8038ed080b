"""States after outages: what a contingency overloads, and the N-2 screen."""
