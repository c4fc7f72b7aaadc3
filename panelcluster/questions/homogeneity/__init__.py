"""The standard tests of slope homogeneity: Swamy's, and Pesaran and Yamagata's."""
