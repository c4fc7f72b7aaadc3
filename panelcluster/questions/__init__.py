"""One folder for each question that a user can ask, with its method, result, plot and report."""
