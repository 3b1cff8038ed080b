"""Measurements to a Snapshot: recordings, IEEE C37.118 streams, the state estimator, and simulated PMUs."""
