"""The statistics: arrays in, arrays out.

An array has an entry for each analysis, so that 10,000 strata are one call. An undefined value is
NaN. Callers silence NumPy's warnings about that with `ignore_float_errors`.
"""
