"""Are these units really different, or did k-means just cluster noise?"""
