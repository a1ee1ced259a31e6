"""``read_stata``: a Stata file's codes, with its labels kept beside them."""

from os import PathLike
from typing import IO, Any

import pandas as pd

from pandas_anova.display.labels import VALUES, VARIABLES
from pandas_anova.errors import AnovaError


def read_stata(path: str | PathLike[str] | IO[bytes], **options: Any) -> pd.DataFrame:
    """Read a ``.dta`` file so that a labelled variable is numeric, as it is in Stata.

    It then serves as a response and as a group. Reports, charts and rounded exports show its
    labels, and tables keep its codes.

    Parameters
    ----------
    path : str, path or binary file
        The file.
    **options
        For `pandas.read_stata`, such as ``columns=``.

    Returns
    -------
    DataFrame
        Its ``attrs`` hold the variable labels under "column_names_to_labels", and each variable's
        value labels under "variable_value_labels", as after `pandas.read_spss`.

    Notes
    -----
    pandas keeps ``attrs`` through selections and ``assign``, but not through every merge or
    reshape. Labels describe the codes as they were read: after recoding a column, change its
    labels too, or give it a new name.

    Examples
    --------
    >>> from io import BytesIO
    >>> file = BytesIO()
    >>> pd.DataFrame({"arm": [0, 1]}).to_stata(file, value_labels={"arm": {0: "Usual care"}})
    >>> read_stata(BytesIO(file.getvalue())).attrs["variable_value_labels"]
    {'arm': {0: 'Usual care'}}
    """
    if refused := sorted({"convert_categoricals", "iterator", "chunksize"} & options.keys()):
        raise AnovaError(
            f"read_stata reads the whole file as codes, so takes no {refused[0]}=. For that, use "
            "pd.read_stata."
        )
    reader: Any = pd.read_stata(path, convert_categoricals=False, iterator=True, **options)
    with reader:
        variables = reader.variable_labels()
        # Variables share named sets of value labels. pandas has no public list of which has which.
        sets = dict(zip(variables, reader._lbllist, strict=True))
        frame: pd.DataFrame = reader.read()
        labels = reader.value_labels()
    kept = [name for name in variables if name in frame.columns or name == frame.index.name]
    frame.attrs[VARIABLES] = {name: variables[name] for name in kept if variables[name]}
    frame.attrs[VALUES] = {
        name: {int(code): text for code, text in labels[sets[name]].items()}
        for name in kept
        if sets[name] in labels
    }
    return frame
