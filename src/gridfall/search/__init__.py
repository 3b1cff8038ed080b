"""Ranking and sweeps over the protocol in `protocol.py`. Nothing here names a model."""
