"""The result frames. Each makes its tables and reports from a `ResultState`, on demand."""
