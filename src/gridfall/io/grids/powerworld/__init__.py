"""PowerWorld AUX files, with the older field names or the concise ones. Scripts are passed over."""
