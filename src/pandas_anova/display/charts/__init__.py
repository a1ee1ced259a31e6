"""Charts of results. Each takes a view and the Axes to draw on."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Literal

from pandas_anova import arguments
from pandas_anova.extras import require
from pandas_anova.report.view import View

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ChartKind = Literal[
    "means",
    "differences",
    "box",
    "qq",
    "caterpillar",
    "variance",
    "reliability",
    "forest",
    "methods",
    "posterior",
    "trace",
    "forms",
    "bland-altman",
    "items",
]


def draw(view: View[Any], kind: ChartKind | None, ax: "Axes | None") -> "Axes":
    """Draw one kind of chart, by default the first of the result's kinds."""
    require("matplotlib", "plot", "A chart")
    from pandas_anova.analyses.components import charts as components
    from pandas_anova.analyses.icc import charts as scales
    from pandas_anova.analyses.loneway import charts as loneway
    from pandas_anova.analyses.oneway import charts as oneway
    from pandas_anova.report.canvas import LABELLED, Canvas

    charts: dict[str, dict[ChartKind, Callable[[View[Any], Canvas], None]]] = {
        "oneway": {
            "means": oneway.means,
            "differences": oneway.differences,
            "box": oneway.box,
            "qq": oneway.qq,
            "forest": oneway.forest,
        },
        "loneway": {
            "caterpillar": loneway.caterpillar,
            "variance": loneway.variance,
            "reliability": loneway.reliability,
            "forest": loneway.forest,
        },
        "components": {
            "methods": components.methods,
            "posterior": components.posterior,
            "trace": components.trace,
        },
        "icc": {
            "forms": scales.forms,
            "bland-altman": scales.bland_altman,
            "forest": scales.forest,
        },
        "alpha": {"items": scales.items},
    }
    kinds = charts[view.kind]
    if kind is None:
        # The means of one response in a few strata still share an axis.
        pooled = view.kind == "oneway" and len(view.analyses.responses) == 1
        pooled = pooled and view.rows("stats", None)["k"].sum() <= LABELLED
        kind = (
            "forest" if "forest" in kinds and view.count > 1 and not pooled else next(iter(kinds))
        )
    canvas = Canvas(ax)
    kinds[arguments.one_of("kind", kind, kinds)](view, canvas)
    return canvas.ax
