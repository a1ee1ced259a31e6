"""The variable and value labels of Stata and SPSS files, and ``read_stata``, which keeps them."""

import re
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from os import PathLike
from typing import IO, Any

import pandas as pd

from pandas_anova.errors import AnovaError
from pandas_anova.wording import label

# The keys of ``DataFrame.attrs`` that ``pd.read_spss`` fills.
VARIABLES, VALUES = "column_names_to_labels", "variable_value_labels"


@dataclass(frozen=True)
class Labels:
    """What a reader sees in place of a column's name, and in place of its codes."""

    variables: dict[Hashable, str] = field(default_factory=dict)
    values: dict[Hashable, dict[Hashable, str]] = field(default_factory=dict)

    @classmethod
    def of(cls, frame: pd.DataFrame, columns: Iterable["pd.Series[Any]"]) -> "Labels":
        """A copy of the labels that a frame has for these columns."""
        if not frame.attrs:
            return cls()
        by_name = {column.name: column for column in columns}
        variables, values = (_among(frame.attrs.get(key), by_name) for key in (VARIABLES, VALUES))
        codes = {name: _by_code(_distinct(x), by_name[name]) for name, x in values.items()}
        return cls(_distinct(variables), codes)

    def __add__(self, other: "Labels") -> "Labels":
        return Labels(other.variables | self.variables, other.values | self.values)

    def code(self, column: Hashable, text: object) -> Any:
        """The code that has this value label, or else the text itself."""
        codes = (code for code, own in self.values.get(column, {}).items() if own == text)
        return next(codes, text)

    def variable(self, column: Hashable) -> str:
        """A column's label, or else its name."""
        return self.variables.get(column) or label(column)

    def value(self, column: Hashable, code: Any) -> str:
        """The label of one of a column's values, or else that value."""
        return self.values.get(column, {}).get(code) or label(code)


def _by_code(labels: dict[Hashable, str], column: "pd.Series[Any]") -> dict[Hashable, str]:
    """Parquet keeps ``attrs`` as JSON, with text for keys. Make a numeric column's numbers."""
    values = column.cat.categories if isinstance(column.dtype, pd.CategoricalDtype) else column
    if values.dtype.kind not in "iuf":
        return labels

    def number(key: Hashable) -> Hashable:
        if isinstance(key, str) and re.fullmatch(r"-?\d+(\.\d*)?(e[+-]?\d+)?", key):
            return int(key) if key.lstrip("-").isdigit() else float(key)
        return key

    return {number(key): text for key, text in labels.items()}


def _among(labels: Any, columns: Iterable[Hashable]) -> dict[Hashable, Any]:
    known = labels if isinstance(labels, Mapping) else {}
    return {name: known[name] for name in columns if name in known}


def _distinct(labels: Any) -> dict[Hashable, str]:
    """The labels that are not blank. Where two are the same, each is followed by its key."""
    pairs = labels.items() if isinstance(labels, Mapping) else ()
    texts = {key: label(x).strip() for key, x in pairs if isinstance(x, str) and x.strip()}
    uses = Counter(texts.values())
    return {key: x if uses[x] == 1 else f"{x} ({label(key)})" for key, x in texts.items()}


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
