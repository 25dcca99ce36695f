"""The arrays package."""
