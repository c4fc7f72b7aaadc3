"""Which units surely belong to their group?"""
