"""Charts of results. Each takes a view and the Axes to draw on."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Literal

from pandas_anova import arguments
from pandas_anova.display.view import View
from pandas_anova.extras import require

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ChartKind = Literal[
    "means",
    "differences",
    "caterpillar",
    "variance",
    "reliability",
    "forest",
    "methods",
    "posterior",
    "trace",
    "forms",
    "items",
]


def draw(view: View[Any], kind: ChartKind | None, ax: "Axes | None") -> "Axes":
    """Draw one kind of chart, by default the first of the result's kinds."""
    require("matplotlib", "plot", "A chart")
    from pandas_anova.display.charts import components, loneway, oneway, scales
    from pandas_anova.display.charts.canvas import Canvas

    charts: dict[str, dict[ChartKind, Callable[[View[Any], Canvas], None]]] = {
        "oneway": {"means": oneway.means, "differences": oneway.differences},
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
        "icc": {"forms": scales.forms},
        "alpha": {"items": scales.items},
    }
    kinds = charts[view.kind]
    if kind is None:
        kind = "forest" if "forest" in kinds and view.count > 1 else next(iter(kinds))
    canvas = Canvas(ax)
    kinds[arguments.one_of("kind", kind, kinds)](view, canvas)
    return canvas.ax
