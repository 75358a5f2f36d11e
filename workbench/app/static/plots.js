// Draws the plots that plots.py sends, and tells the server which points are selected.

const OPTIONS = {
  responsive: true,
  displaylogo: false,
  // Only these buttons, since Plotly's own list has one that uploads the plot.
  modeBarButtons: [["select2d", "lasso2d", "zoom2d", "pan2d", "autoScale2d", "resetScale2d", "toImage"]],
};

function tellSelected(element, points) {
  const labels = points.map((point) => point.customdata).filter((label) => label !== undefined);
  Shiny.setInputValue(`${element.id}_selected`, labels);
}

class PlotBinding extends Shiny.OutputBinding {
  find(scope) {
    return $(scope).find(".workbench-plot");
  }

  async renderValue(element, plot) {
    // The same plot of the same fit is not drawn again, so that its zoom and its selection stay.
    const text = JSON.stringify(plot);
    if (text === element.lastDrawn) return;
    element.lastDrawn = text;
    Plotly.purge(element);
    tellSelected(element, []);
    element.style.height = plot ? `${plot.layout.height}px` : "";
    if (!plot) return;
    await Plotly.newPlot(element, plot.data, plot.layout, OPTIONS);
    element.on("plotly_selected", (event) => tellSelected(element, event ? event.points : []));
    element.on("plotly_deselect", () => tellSelected(element, []));
    await new Promise((resume) => setTimeout(resume)); // so that the plot is painted before the tables
  }
}

Shiny.outputBindings.register(new PlotBinding(), "workbench.plot");

// Plotly's first plot is slow, so one is drawn out of sight while the user chooses the data.
$(document).one("shiny:idle", async () => {
  const unseen = document.createElement("div");
  await Plotly.newPlot(unseen, [{ x: [0, 1], y: [0, 1] }], { showlegend: true, annotations: [{ text: "" }] });
  Plotly.purge(unseen);
});

// A plot that was drawn on a hidden step does not know its width.
$(document).on("shown.bs.tab", () => window.dispatchEvent(new Event("resize")));

// Files may be dropped anywhere on the first step, and nowhere does a drop replace the page.
document.addEventListener("dragover", (event) => event.preventDefault());
document.addEventListener("drop", (event) => {
  const field = document.getElementById("files");
  const isHandled = event.target.closest("div.input-group"); // Shiny takes a drop on a file field itself
  event.preventDefault();
  if (!isHandled && event.dataTransfer.files.length && field.closest(".tab-pane.active")) {
    field.files = event.dataTransfer.files;
    $(field).trigger("change");
  }
});
