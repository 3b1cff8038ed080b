"""Files in and out. The only place that knows a file format."""
