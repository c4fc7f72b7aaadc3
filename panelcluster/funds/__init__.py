"""The Carhart study of mutual fund styles, and its files."""
