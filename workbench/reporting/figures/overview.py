"""A fit in one figure: the data with the curve, and the residuals."""

from matplotlib.figure import Figure

from workbench.assessment.result import AssessedFit
from workbench.reporting.figures.curves import choose_panels, draw_curves, height_of
from workbench.reporting.figures.plots import plot_residuals, varying_inputs, with_few_salts
from workbench.reporting.figures.style import WIDTH, house_style, shared_legend, source_styles
from workbench.reporting.names import source_names

_RESIDUALS_HEIGHT = 2.0  # inches


def plot_fit(result: AssessedFit, figure: Figure | None) -> Figure:
    parameters = result.parameters
    styles = source_styles(result.residuals["source"].unique(), source_names(result.datasets))
    panels = choose_panels(parameters, result.residuals, result.added)
    residuals, inputs = with_few_salts(result.residuals, parameters.model.inputs)
    fitted = residuals[residuals["used"]]
    names = list(fitted["quantity"].unique())
    heights = [height_of(panels)] * bool(panels) + [_RESIDUALS_HEIGHT] * len(names)
    with house_style():
        if figure is None:
            import matplotlib.pyplot as plt

            figure = plt.figure(figsize=(WIDTH, sum(heights)))
        figure.set_layout_engine("constrained")
        places = list(figure.add_gridspec(len(heights), 1, height_ratios=heights))  # type: ignore[call-overload]
        if panels:
            draw_curves(figure, places.pop(0), panels, parameters, styles)
        for place, name in zip(places, names, strict=True):
            across = varying_inputs(fitted[fitted["quantity"] == name], inputs)[-3:]
            for ax, x in zip(
                place.subgridspec(1, len(across)).subplots(sharey=True, squeeze=False)[0], across, strict=True
            ):
                plot_residuals(
                    residuals, x, parameters.model.fitted_as.get(name, name), ax, styles
                ).label_outer()
        shared_legend(figure)
    return figure
