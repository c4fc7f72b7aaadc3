"""Any input to one Panel; sample splits; reading files."""
