"""How many groups are there?"""
