"""CGMES 2.4.15 and 3.0: the equipment (EQ) in the state (SSH) and topology (TP) of its profiles."""
