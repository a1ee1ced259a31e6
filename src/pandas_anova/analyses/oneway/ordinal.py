"""A response of ordered categories: only the methods of ranks take one."""

from collections.abc import Hashable

import numpy as np

from pandas_anova.data.checks.missing_codes import means_no_answer
from pandas_anova.data.notes import Notes
from pandas_anova.errors import AnovaError
from pandas_anova.options.oneway import COMPARISONS, TESTS, OnewayOptions
from pandas_anova.stats.arrays import Array
from pandas_anova.wording import label, listing, quoted


def mark_ordinal(
    categories: dict[int, list[Hashable]], options: OnewayOptions, notes: Notes
) -> Array:
    """Which analyses have such a response. `categories` lists theirs, by the response's number."""
    if not categories:
        return np.zeros(len(notes.index), bool)
    of_means = [f"tests={name!r}" for name in options.tests if not TESTS[name].of_ranks]
    of_means += [f"compare={name!r}" for name in options.compare if not COMPARISONS[name].of_ranks]
    of_means += ["contrasts="] * (options.contrasts is not None)
    if of_means:
        raise AnovaError(
            f"Column {quoted(options.response[min(categories)])} holds ordered categories, and "
            f"{of_means[0]} needs numbers. Use tests='kruskal' and compare='dunn' alone, or give "
            "the categories scores, as with .cat.codes."
        )
    sentences = [
        f"Column {quoted(options.response[number])} is ranked in the order "
        f"{listing(map(label, own), len(own), ' < ', 12)}. Its means and its F test score these "
        "1, 2, 3 and so on, as if the steps were equal."
        for number, own in categories.items()
    ]
    notes.add_alike(sentences, f"{sentences[0]} So it is for {len(sentences) - 1:,} more columns.")
    for number, own in categories.items():
        if found := [x for x in (own[0], own[-1]) if means_no_answer(x)]:
            notes.warn(
                f"Column {quoted(options.response[number])} ranks {quoted(found[0])} as an answer. "
                f"If it means missing, use .cat.remove_categories({found!r})."
            )
    return np.isin(np.arange(len(notes.index)) % len(options.response), list(categories))
