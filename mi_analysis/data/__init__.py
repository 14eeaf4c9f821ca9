"""Multiply imputed data: the original frame once, and each imputation's cells."""
