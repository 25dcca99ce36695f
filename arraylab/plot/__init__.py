"""The plot package."""
