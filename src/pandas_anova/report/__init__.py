"""Reports and files. They format what a result gives them, and compute no statistic."""
