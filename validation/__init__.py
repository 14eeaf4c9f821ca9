"""Simulation studies with known truth. Run each from the repository's root, as ``python -m validation.NAME``."""
