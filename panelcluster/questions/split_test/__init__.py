"""Patton and Weller's split-sample test: what are the groups, and do they differ?"""
