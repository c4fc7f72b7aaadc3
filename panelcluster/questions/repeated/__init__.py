"""The split-sample test repeated over several numbers of groups, or over many splits."""
