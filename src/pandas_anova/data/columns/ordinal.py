"""Read a response of ordered categories as 1, 2, 3 and so on, for the methods that use ranks."""

from collections.abc import Hashable
from dataclasses import replace

import pandas as pd

from pandas_anova.data.columns.dictionaries import without_dictionary
from pandas_anova.data.columns.lookup import find
from pandas_anova.data.request import Request


def with_ordinal_scores(
    frame: pd.DataFrame, request: Request
) -> tuple[Request, dict[int, list[Hashable]]]:
    """The request with each ordinal response as its scores, and their categories by its number.

    A response with two values is left alone: it is read as 0 and 1, as everywhere.
    """
    responses, categories = list(request.responses), {}
    for number, response in enumerate(responses):
        column = without_dictionary(find(frame, response, "response"))
        if getattr(column.dtype, "ordered", False) and column.nunique() > 2:
            scores = column.cat.codes.where(column.notna()).astype(float) + 1
            responses[number] = pd.Series(scores, name=column.name)
            categories[number] = column.cat.categories.tolist()
    return replace(request, responses=responses), categories
