"""Where does a new fund belong?"""
