"""Chained equations: the user's options, their checks, and the numeric system that they make of a frame."""
