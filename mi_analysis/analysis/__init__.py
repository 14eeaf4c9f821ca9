"""Fits models to completed frames and pools them. Nothing here knows how the frames were made."""
