"""The saved form of results: frozen lists of fields, with their converters."""
