"""The chamber package."""
