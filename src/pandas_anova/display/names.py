"""How terms and forms are spelt for readers."""

TERMS = {
    "icc": "ICC",
    "sd_between": "SD between",
    "sd_within": "SD within",
    "var_between": "Variance between",
    "var_within": "Variance within",
    "mean": "Mean",
}
FORMS = {
    "icc1": "one-way, one rating",
    "icc1k": "one-way, mean rating",
    "icc2": "agreement, one rating",
    "icc2k": "agreement, mean rating",
    "icc3": "consistency, one rating",
    "icc3k": "consistency, mean rating",
}
