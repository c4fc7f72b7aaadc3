"""The forward test: do the units differ at all?"""
