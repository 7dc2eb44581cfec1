"""Calibrating by a sound calibrator, its history, and the scheduled system check."""
