"""A scan loop for a vector network analyser (VNA) and a positioner. It has no drivers, and has met no hardware."""

from arraylab.acquire.loop import scan

__all__ = ["scan"]
