"""``read_stata``: a Stata file's codes, with its labels kept beside them."""

from collections.abc import Callable
from os import PathLike
from typing import IO, Any

import pandas as pd

from pandas_anova.errors import AnovaError
from pandas_anova.labels import VALUES, VARIABLES

# Where Windows-1252 differs from Latin-1, in which these are control characters.
WINDOWS = {code: bytes([code]).decode("cp1252", "ignore") or chr(code) for code in range(128, 160)}


def read_stata(
    path: str | PathLike[str] | IO[bytes], *, encoding: str | None = None, **options: Any
) -> pd.DataFrame:
    """Read a ``.dta`` file so that a labelled variable is numeric, as it is in Stata.

    It then serves as a response and as a group. Reports, charts and rounded exports show its
    labels, and tables keep its codes.

    Parameters
    ----------
    path : str, path or binary file
        The file.
    encoding : str, optional
        That of the text in a file of Stata 13 or earlier, which does not record it. By default
        Windows-1252. Later files are always UTF-8.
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
        decode = _decoder(encoding if reader._format_version < 118 else None)
    kept = [name for name in variables if name in frame.columns or name == frame.index.name]
    for name, column in frame.items():
        texts = [x for x in column if isinstance(x, str)] if column.dtype.kind == "O" else []
        if changed := {x: decode(x) for x in set(texts) if not x.isascii()}:
            frame[name] = column.map(changed).fillna(column).astype(column.dtype)
    frame = frame.rename(columns=decode)
    frame.attrs[VARIABLES] = {decode(x): decode(variables[x]) for x in kept if variables[x]}
    frame.attrs[VALUES] = {
        decode(name): {int(code): decode(text) for code, text in labels[sets[name]].items()}
        for name in kept
        if sets[name] in labels
    }
    return frame


def _decoder(encoding: str | None) -> Callable[[Any], Any]:
    """An old file's text comes from pandas as Latin-1, which keeps every byte."""

    def decode(text: Any) -> Any:
        if not isinstance(text, str):
            return text
        if encoding is None:
            return text.translate(WINDOWS)
        try:
            return text.encode("latin-1").decode(encoding)
        except (UnicodeError, LookupError) as error:
            raise AnovaError(
                f"The file's text {text!r} cannot be read with encoding={encoding!r} ({error}). "
                "Name the code page of the computer that saved it, such as 'cp1251' or 'gbk'."
            ) from None

    return decode
