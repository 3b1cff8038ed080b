"""One reader for each grid format, and the builder that checks and repairs what they read."""
