"""How much of the units' true dispersion do the groups explain?"""
