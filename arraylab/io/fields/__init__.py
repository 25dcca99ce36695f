"""Fields: one module a format, the steps to the one convention, and short paths to the jobs."""
