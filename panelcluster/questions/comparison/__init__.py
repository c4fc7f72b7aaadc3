"""Do the labels that units are given, such as the stated styles of funds, fit the data?"""
