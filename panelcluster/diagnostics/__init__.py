"""Checks of the data and of the estimators. They give findings, and never change a result."""
