"""The formats that powerio parses: XIIDM, UCTE and IEEE CDF.

Only this package knows powerio. It builds on powerio's element lists, never on its MATPOWER view,
which drops three-winding transformers, switches and DC lines.
"""
