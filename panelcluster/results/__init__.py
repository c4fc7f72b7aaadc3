"""Results classes, their summaries, plots and saved form."""
