"""Spherical-wave coefficients in TICRA's .sph files."""
