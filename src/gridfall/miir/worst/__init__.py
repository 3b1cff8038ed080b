"""The exact worst case under miir: a walk over the reachable failure states, pruned by bounds."""
