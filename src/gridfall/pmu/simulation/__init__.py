"""Simulated PMUs."""
