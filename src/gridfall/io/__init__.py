"""Files to a case, and lists in and out. The only place that knows a file format."""
