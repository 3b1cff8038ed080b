"""The paper: the network, its relations, the cascades, the heuristic and the proofs."""
