"""Recordings and IEEE C37.118 streams, read as phasors of a grid."""
