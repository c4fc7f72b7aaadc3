"""Estimates and groups to covariances, Wald tests, the bootstrap and checks. Arrays only."""
