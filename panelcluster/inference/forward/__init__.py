"""The forward test: group on the past, score on the next block, and t-test the scores."""
