"""PSS/E cases. RAW and RAWX files are both read to the same tables, with RAWX's names for the fields."""
