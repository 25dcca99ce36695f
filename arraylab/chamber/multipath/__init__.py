"""The estimator behind `find_reflections`: signal model, calibration, detection and joint refinement."""
