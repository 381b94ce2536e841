"""Does one group do better, all else being equal?"""
