"""The reliability of ratings and of scales."""
