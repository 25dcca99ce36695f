"""Sweeps: one module a format, and the steps from many sweeps to one scan."""
