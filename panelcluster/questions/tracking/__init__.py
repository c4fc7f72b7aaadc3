"""Which units moved between groups over time?"""
