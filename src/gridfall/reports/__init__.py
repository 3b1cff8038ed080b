"""Showing results: the HTML report, and the picture of a cascade."""
