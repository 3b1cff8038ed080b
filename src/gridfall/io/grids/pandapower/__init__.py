"""pandapower networks, as JSON or as Python objects. pandapower itself is never imported."""
