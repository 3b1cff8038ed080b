"""Which K outages would damage a power grid most, how the cascade runs, and how sure that is."""
