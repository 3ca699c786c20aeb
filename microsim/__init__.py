"""Microsimulation of smoking, tobacco policy and lung cancer."""
