"""The formats that powerio parses: UCTE and IEEE CDF.

Only this package knows powerio. It builds on powerio's element lists, never on its MATPOWER view,
which drops switches.
"""
