"""PowSyBl's XIIDM files, by the element models of its own power flow."""
