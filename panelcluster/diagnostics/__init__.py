"""Estimates and groups to findings. Nothing here changes a number."""
