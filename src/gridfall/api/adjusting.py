"""What an operator does between the two outages of N-1-1."""

from __future__ import annotations

from gridfall.api.study import Study
from gridfall.errors import InputError
from gridfall.security.sweeps import Adjuster


def adjuster(study: Study, adjust: str) -> Adjuster | None:
    """From a first outage to the dispatch after it. It must be picklable, and safe to call from threads."""
    if adjust == "redispatch":
        raise InputError("--adjust redispatch is not available; use --adjust none.")
    return None
