"""Groups and their coefficients, estimated together on all periods of a short panel."""
