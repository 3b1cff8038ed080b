"""The state estimator: phasors to a snapshot, and what is wrong with them."""
