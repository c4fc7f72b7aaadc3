"""Are the best and the worst funds more than chance would give?"""
