"""What every result can do."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from os import PathLike
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd

from pandas_anova import arguments
from pandas_anova.analyses.shared import derived
from pandas_anova.analyses.shared.rows import FROM_ROWS
from pandas_anova.core.plain_data import for_any_numpy
from pandas_anova.core.state import ResultState, TidyTable
from pandas_anova.core.storage import (
    load_frame,
    load_state,
    refuse_later_format,
    store_frame,
    store_state,
)
from pandas_anova.data.columns.labels import index_of
from pandas_anova.data.file_labels import Labels
from pandas_anova.data.notes import Note
from pandas_anova.display import charts
from pandas_anova.display.paper import paper_report
from pandas_anova.display.paper.layout import Layout
from pandas_anova.display.paper.sentences import sentences
from pandas_anova.display.printed import printed_report
from pandas_anova.errors import NotRequestedError
from pandas_anova.hints import explain_arguments
from pandas_anova.report import export as files
from pandas_anova.report import html, text
from pandas_anova.report.data_files import LATER_COLUMNS, LATER_TABLES, ExportContents
from pandas_anova.report.stata import Digits
from pandas_anova.report.view import ReportSwitches, View
from pandas_anova.stats.arrays import ignore_float_errors

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Derivations = dict[str, Callable[[ResultState[Any]], TidyTable]]


class Result(pd.DataFrame):
    """A tidy frame that also knows its analysis.

    Whatever pandas derives from it is a plain DataFrame. Changed in place, it displays as the plain
    frame that it now is; its members still describe the analysis as it was computed.

    Examples
    --------
    >>> from pandas_anova import datasets
    >>> result = datasets.apple().anova.oneway("weight", "treatment")
    >>> type(result.round(2)).__name__
    'DataFrame'
    """

    _OPTIONS: ClassVar[type[Any]]  # the class of its options
    _MAIN: ClassVar[str]  # the table that the frame itself is
    _DERIVED: ClassVar[Derivations] = {}  # tables that are built when they are first used
    _FOR_DISPLAY: ClassVar[Derivations] = {}  # the same, but neither exported nor stored
    _LATE_NOTES: ClassVar[tuple[Callable[[ResultState[Any]], tuple[Note, ...]], ...]] = ()
    _DERIVED_COLUMNS: ClassVar[frozenset[str]] = frozenset()
    _state: ResultState[Any]
    _built: dict[str, TidyTable]

    @classmethod
    def _of(cls, state: ResultState[Any], edited: pd.DataFrame | None = None) -> Self:
        result = cls.__new__(cls)
        vars(result).update(_state=state, _built={})
        if edited is None:
            result._fill(result, result._table(cls._MAIN))
        else:
            pd.DataFrame.__init__(result, edited)  # type: ignore[call-arg]
        return result

    @property
    def _constructor(self) -> type[pd.DataFrame]:
        return pd.DataFrame

    def __reduce__(self) -> tuple[Any, ...]:
        if "_state" not in vars(self):
            return pd.DataFrame(self).__reduce_ex__(4)  # type: ignore[return-value]
        # Derived tables are stored too, so that later code cannot change their numbers. The
        # exception is `groups`: it can be very long, and is the moments in another form.
        tables = {name: self._table(name) for name in self._available() if name != "groups"}
        stored = store_state(replace(self._state, tables=tables, notes=self._notes))
        stored["edited"] = None if self._intact() else store_frame(self)
        return load_result, (for_any_numpy(stored),)

    @property
    def options(self) -> Mapping[str, Any]:
        """How the result was computed: the arguments of its call, with the defaults filled in.

        Columns that were given as a Series appear by their names. After Bayes, ``seed`` repeats
        the draws, even if the call gave none.

        Examples
        --------
        >>> from pandas_anova import datasets
        >>> options = datasets.batches1().anova.loneway("y", "batch", exact=True).options
        >>> options["group"], options["interval"], options["level"]
        ('batch', 'exact', 0.95)
        """
        return MappingProxyType(self._state.options.as_recorded(self._state.unrecorded))

    @property
    def r(self) -> Mapping[str, Any]:
        """Stata's ``r()``: Python scalars for one analysis, and for several a Series each."""
        index, stats = self._state.index, self._state.stats
        if not index.several:
            return MappingProxyType({name: values.item() for name, values in stats.items()})
        labels = index.as_pandas()
        return MappingProxyType(
            {n: pd.Series(v, labels, name=n, copy=True) for n, v in stats.items()}
        )

    @property
    def stats(self) -> pd.DataFrame:
        """The values of `r`, with a row for each analysis."""
        return self._frame("stats")

    @property
    def notes(self) -> tuple[str, ...]:
        """Which rows were dropped and why, why a value is NaN, and what else to know."""
        return tuple(note.text for note in self._notes)

    @explain_arguments
    def report(
        self,
        *,
        anova: bool | None = None,
        tabulate: bool | None = None,
        means: bool | None = None,
        standard: bool | None = None,
        freq: bool | None = None,
        obs: bool | None = None,
        wrap: bool = False,
        max_rows: int = 60,
        digits: int | None = None,
        nolabel: bool = False,
        detail: bool | None = None,
    ) -> str:
        """The text report that ``print`` shows, in Stata's layout.

        Parameters
        ----------
        anova, tabulate : bool, optional
            Show the ANOVA table, and the summary of the groups. By default, as in the call.
        means, standard, freq, obs : bool, optional
            The columns of that summary. As in Stata, False takes one out, and True shows the
            summary with only those that are True.
        wrap : bool
            As in Stata: keep a wide comparison matrix in one piece.
        max_rows : int
            Abridge longer tables. Up to half as many groups are compared in a matrix.
        digits : int, optional
            The decimals of estimates. By default, Stata's digits.
        nolabel : bool
            Show the names of columns and their codes, in place of variable and value labels.
        detail : bool, optional
            Follow the overview of several analyses with each one's report. By default that is done
            for up to 12, if more was asked for than the overview holds.

        Examples
        --------
        >>> from pandas_anova import datasets
        >>> result = datasets.apple().anova.oneway("weight", "treatment")
        >>> "Std. dev." in result.report(tabulate=True, standard=False)
        False
        """
        arguments.warn_of_text_switches(
            anova=anova,
            tabulate=tabulate,
            means=means,
            standard=standard,
            freq=freq,
            obs=obs,
            wrap=wrap,
        )
        max_rows = arguments.whole_number("max_rows", max_rows, 5)
        switches = ReportSwitches(anova, tabulate, means, standard, freq, obs, max_rows, detail)
        return text.render(printed_report(self._view(digits, nolabel), switches), wrap)

    @explain_arguments
    def sentence(self, *, digits: int | None = None, nolabel: bool = False) -> str:
        """The finding as a paper states it, in APA style. Several analyses get a line each.

        It leaves out the warnings: read `notes` before you quote it.

        Parameters
        ----------
        digits, nolabel
            As in `export`.

        Examples
        --------
        >>> from pandas_anova import datasets
        >>> datasets.apple().anova.oneway("weight", "treatment").sentence()
        'Mean weight differed significantly by treatment, F(3, 6) = 21.46, p = .001, ω² = .86.'
        """
        return sentences(Layout(self._view(digits, nolabel)))

    @explain_arguments
    def chart(
        self,
        kind: charts.ChartKind | None = None,
        ax: "Axes | None" = None,
        data: pd.DataFrame | None = None,
        *,
        nolabel: bool = False,
    ) -> "Axes":
        """Draw the result. Needs the extra ``plot``.

        Parameters
        ----------
        kind : str, optional
            The first is the default; for several responses, "forest" is. oneway: "means",
            "differences", "box", "qq", "forest". loneway: "caterpillar", "variance",
            "reliability", "forest". components: "methods", "posterior", "trace". icc: "forms",
            "bland-altman", "forest". alpha: "items".
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default in a new figure.
        data : DataFrame, optional
            The frame that was analysed. A result holds no rows, and "box", "qq" and
            "bland-altman" show them.
        nolabel : bool
            Show the names of columns and their codes, in place of variable and value labels.

        Examples
        --------
        >>> from pandas_anova import datasets
        >>> apples = datasets.apple()
        >>> apples.anova.oneway("weight", "treatment").chart("box", data=apples).get_ylabel()
        'treatment'
        """
        return charts.draw(self._view(None, nolabel, data), kind, ax)

    @explain_arguments
    def export(
        self,
        path: str | PathLike[str],
        *,
        digits: int | None = None,
        nolabel: bool = False,
        detail: bool = False,
    ) -> None:
        """Write the result to one file. If that fails, an existing file stays whole.

        Parameters
        ----------
        path : str or path
            Its suffix chooses the format. .csv, .json and .xlsx (extra ``excel``) hold every table
            at full precision, with names and codes. .html, .md, .tex and .docx (extra ``word``)
            hold the report that Jupyter shows; the other arguments apply to these only.
        digits : int, optional
            The decimals of estimates. By default they are chosen from the data's scale. Test
            statistics have two, and p has three.
        nolabel : bool
            Show the names of columns and their codes, in place of variable and value labels.
        detail : bool
            Add the tables that a paper rarely needs. Of several analyses, give all tables and not
            only the overview.

        Examples
        --------
        >>> from tempfile import TemporaryDirectory
        >>> from pandas_anova import datasets
        >>> with TemporaryDirectory() as folder:
        ...     datasets.apple().anova.oneway("weight", "treatment").export(f"{folder}/apple.md")
        """
        arguments.switches(detail=detail)
        page = Layout(self._view(digits, nolabel), files.MOST_ROWS, bool(detail))
        files.export(
            path,
            lambda: ExportContents(self._view(nolabel=True), self._exported()),
            lambda: paper_report(page),
        )

    def __repr__(self) -> str:
        return self.report() if self._intact() else repr(pd.DataFrame(self))

    def _repr_html_(self) -> str | None:
        if self._intact():
            return html.render(paper_report(Layout(self._view())))
        return pd.DataFrame(self)._repr_html_()  # type: ignore[no-any-return, operator]

    @cached_property
    @ignore_float_errors
    def _notes(self) -> tuple[Note, ...]:
        late = self._LATE_NOTES if self._state.fresh else ()
        return (*self._state.notes, *(note for write in late for note in write(self._state)))

    def _intact(self) -> bool:
        """Whether the frame still is what the analysis made."""
        if "_state" not in vars(self):
            return False
        unnamed = self.index.names == self.columns.names == [None]
        return unnamed and self._frame(self._MAIN).equals(self)

    def _available(self) -> list[str]:
        """The names of the tables that this result has, the main one first."""
        names = dict.fromkeys([self._MAIN, *self._DERIVED, *self._state.tables])
        return sorted(names, key=LATER_TABLES.__contains__)

    def _exported(self) -> dict[str, pd.DataFrame]:
        return {name: self._frame(name) for name in self._available()}

    @ignore_float_errors
    def _table(self, name: str) -> TidyTable:
        if name in self._state.tables:
            return self._state.tables[name]
        if name not in self._built:
            self._built[name] = (self._DERIVED | self._FOR_DISPLAY)[name](self._state)
        return self._built[name]

    @cached_property
    def _taken(self) -> set[str]:
        """The names that a `by` column must avoid in every table, so that it has one name in all.

        Later tables and columns are not counted: a `by` column keeps the name that it had in 0.1.0,
        and gets a suffix only in a table where it collides.
        """
        tables = [table for name, table in self._state.tables.items() if name not in LATER_TABLES]
        names = {name for table in tables for name in table.columns} - {*LATER_COLUMNS}
        return names | self._DERIVED_COLUMNS

    def _fill(self, frame: pd.DataFrame, table: TidyTable) -> pd.DataFrame:
        """Initialise `frame` with a copy of `table`, after its key columns."""
        state = self._state
        taken = self._taken | set(table.columns) if state.index.by else ()
        columns = state.index.columns(table.analysis, taken) | state.with_labels(table)
        numbered = {place: values.copy() for place, values in enumerate(columns.values())}
        pd.DataFrame.__init__(frame, numbered, pd.RangeIndex(len(table.analysis)), copy=False)  # type: ignore[call-arg]
        frame.columns = index_of(list(columns)).copy(deep=True)
        return frame

    def _tidy(self, table: TidyTable) -> pd.DataFrame:
        return self._fill(pd.DataFrame.__new__(pd.DataFrame), table)

    def _frame(self, name: str, needs: str = "") -> pd.DataFrame:
        """A new frame of a table, so that changing it changes nothing here."""
        if needs and name not in self._available():
            raise NotRequestedError(f"This result has no .{name}: that needs {needs}.")
        return self._tidy(self._table(name))

    def _view(
        self, digits: int | None = None, nolabel: bool = False, data: object = None
    ) -> View[Any]:
        arguments.switches(nolabel=nolabel)
        decimals = None if digits is None else arguments.whole_number("digits", digits, 0, 15)
        state, study = self._state, self._state.study

        def rows(name: str, analysis: int | None) -> pd.DataFrame:
            table = FROM_ROWS[name](state, data) if name in FROM_ROWS else self._table(name)
            table = table if analysis is None else table.only(analysis)
            columns = {"analysis": table.analysis, **state.with_labels(table)}
            return pd.DataFrame(columns, copy=False)

        return View(
            state.options,
            state.index,
            self._notes,
            rows,
            self._available().__contains__,
            state.unrecorded,
            state.codings,
            ordinal=set(np.flatnonzero(state.extras.get("ordinal", ())).tolist()),
            group_columns=study.group_names if study else (),
            ordered_groups=study is None or study.ordered,
            labels=Labels() if nolabel else state.labels,
            digits=Digits(decimals),
        )


class GroupedResult(Result):
    """A result that rests on a one-way ANOVA."""

    _DERIVED: ClassVar[Derivations] = {
        "table": derived.anova_table,
        "groups": derived.group_table,
        "overall": derived.overall_table,
    }
    _FOR_DISPLAY: ClassVar[Derivations] = {
        "prevalence": derived.prevalence_table,
        "drawn_means": derived.drawn_means,
        "described_groups": derived.described_groups,
    }
    _DERIVED_COLUMNS = frozenset(
        {"source", "ss", "df", "ms", "group", "n", "freq", "mean", "sd", "se"}
        | {"term", "estimate", "ci_low", "ci_high"}
    )

    @property
    def table(self) -> pd.DataFrame:
        """The ANOVA table: source, ss, df, ms, F, p."""
        return self._frame("table")

    @property
    def groups(self) -> pd.DataFrame:
        """Each group's n, freq, mean, sd, se, ci_low and ci_high, from its own rows alone.

        The interval is a t interval or, if the response has two values, Wilson's.
        """
        return self._frame("groups")

    @property
    def overall(self) -> pd.DataFrame:
        """The total row of `groups`: n, freq, mean, sd."""
        return self._frame("overall")


def load_result(stored: dict[str, Any]) -> Result:
    """Open a pickled result."""
    refuse_later_format(stored)
    classes = [*Result.__subclasses__(), *GroupedResult.__subclasses__()]
    kinds = {kind._OPTIONS.ANALYSIS: kind for kind in classes[::-1] if hasattr(kind, "_OPTIONS")}
    kind = kinds[stored["analysis"]]
    edited = stored["edited"] and load_frame(stored["edited"])
    return kind._of(load_state(stored, kind._OPTIONS), edited)


# Pickles name this function. They find it at the top of the package, wherever it is defined.
load_result.__module__ = "pandas_anova"
