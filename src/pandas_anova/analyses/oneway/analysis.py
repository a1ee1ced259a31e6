"""``oneway``: the ANOVA table, tests of its assumptions, and comparisons of the means."""

from collections.abc import Hashable, Sequence
from typing import Any

from pandas_anova import options
from pandas_anova.analyses.oneway import comparisons, further_tests
from pandas_anova.analyses.shared.anova_checks import checked_anova
from pandas_anova.analyses.shared.anova_stats import anova_stats, describe_call
from pandas_anova.data.backends import dispatch
from pandas_anova.data.backends.groupby import ungroup
from pandas_anova.data.request import Column, Columns, Request
from pandas_anova.errors import AnovaError
from pandas_anova.hints import explain_arguments
from pandas_anova.results.oneway import OnewayResult
from pandas_anova.results.state import Record, Table
from pandas_anova.stats.fixed.pairs import METHODS
from pandas_anova.stats.numerics.arrays import quietly, whole


@explain_arguments
@quietly
def oneway(
    data: Any,
    response: Columns,
    group: Columns,
    *,
    by: Columns = None,
    aweights: Column = None,
    fweights: Column = None,
    missing: bool = False,
    tabulate: bool = False,
    anova: bool = True,
    compare: str | Sequence[str] | None = None,
    control: Hashable = None,
    tests: str | Sequence[str] | None = None,
    level: float = 0.95,
    progress: bool | None = None,
) -> OnewayResult:
    """One-way analysis of variance, as Stata's ``oneway``.

    The F test assumes independent, normal rows with one variance in all groups.

    Parameters
    ----------
    data : DataFrame, Dask DataFrame, iterable of frames, or Arrow data
        The rows. ``df.anova.oneway`` supplies it.
    response : column, or list of columns
        Each is analysed on its own complete rows.
    group : column, index level, Series, or a list of these
        Always categorical, whatever its dtype. Each combination is a group.
    by : column, or list of columns, optional
        One analysis for each value.
    aweights, fweights : column or Series, optional
        Analytic weights (a row is the mean of that many measurements, up to a constant), or
        frequency weights (a row stands for that many rows).
    missing : bool
        Whether rows with no group form a group, placed last.
    tabulate, anova : bool
        Whether the report shows the summary of the groups, and the ANOVA table.
    compare : str, or list of str, optional
        From "bonferroni", "scheffe", "sidak", "holm", "tukey", "games-howell" and "dunnett".
    control : label, optional
        Compare the others with this group only. For "dunnett" it defaults to the first.
    tests : str, or list of str, optional
        From "welch", "brown-forsythe", "levene" (about medians), "levene-mean" and "kruskal".
    level : float
        The confidence level, as 0.95 or 95.
    progress : bool, optional
        Whether data that is read in parts shows a progress bar. By default, long runs do.

    Returns
    -------
    OnewayResult
        The ANOVA table, with ``.r``, ``.groups``, ``.comparisons`` and more.

    Examples
    --------
    >>> from pandas_anova import datasets
    >>> result = datasets.apple().anova.oneway("weight", "treatment", compare="scheffe")
    >>> result.comparisons.query("p < 0.05")[["group", "versus", "p"]].round(3)
       group  versus      p
    0      2       1  0.001
    1      3       1  0.039
    3      4       1  0.034
    """
    options.switches(missing=missing, tabulate=tabulate, anova=anova)
    data, by = ungroup(data, by)
    request = Request.of(response, group, by, aweights, fweights, missing)
    level = options.confidence(level)
    methods = options.some_of("compare", compare, METHODS)
    asked = options.some_of("tests", tests, further_tests.NAMES)
    if control is not None and not methods:
        raise AnovaError("control= needs a method of comparison, such as compare='dunnett'.")

    if purpose := further_tests.needing_rows(asked, request):
        arranged, observations = dispatch.read_with_rows(dispatch.in_memory(data, purpose), request)
    else:
        arranged, observations = dispatch.read(data, request, progress), None
    study, notes = arranged.study, arranged.notes
    table = checked_anova(study, notes, fixed=True)

    results = further_tests.run(asked, methods, study, table, observations, level, notes)
    bartlett = results["bartlett"]
    stats = {
        **anova_stats(table),
        "chi2bart": bartlett.statistic,
        "df_bart": whole(bartlett.df1),
        "p_bart": bartlett.p,
    }
    tables = {"stats": Table.of(stats), "tests": Table.stack("test", results)}
    if methods:
        tables["comparisons"] = comparisons.run(methods, control, study, table, level, notes)
    settings = describe_call(study, request, level) | {
        "anova": anova,
        "tabulate": tabulate,
        "compare": methods,
        "all_pairs": [method for method in methods if comparisons.has_all_pairs(method, control)],
    }
    return OnewayResult._of(Record.of(notes, settings, tables, study))
