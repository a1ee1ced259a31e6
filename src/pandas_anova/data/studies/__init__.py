"""Arrange cells into analyses, and keep the rows for the few methods that need them."""
