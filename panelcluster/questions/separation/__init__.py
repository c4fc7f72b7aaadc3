"""Do the groups stand apart, or are they slices of a continuum?"""
