"""The options of each analysis, and the tables of the methods that they can name.

A result keeps its options, and so does a stored one. A new field therefore needs a default that
describes the results that were stored without it.
"""
