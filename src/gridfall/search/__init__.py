"""Strategies that look for the worst contingencies of a model."""
