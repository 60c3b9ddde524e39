"use strict";
// Draws the report's figures, on the screen and on paper.
const byId = (id) => document.getElementById(id);
const stored = (id) => JSON.parse(byId(id).textContent);
const PAPER = { width: 690, height: 880 };

function draw(element, figure) {
  const saver = (format) => ({
    name: `Save as ${format.toUpperCase()}`,
    icon: format === "png" ? Plotly.Icons.camera : Plotly.Icons.disk,
    click: (plot) => Plotly.downloadImage(plot, { format, filename: element.dataset.figure || element.id, scale: format === "png" ? 2 : 1 }),
  });
  const touch = matchMedia("(pointer: coarse)").matches; // a finger must be able to scroll past a figure
  const config = { responsive: true, displaylogo: false, modeBarButtons: [["zoom2d", "resetScale2d", saver("svg"), saver("png")]] };
  const layout = { ...figure.layout, dragmode: touch ? false : "zoom" };
  if (innerWidth < 600) {
    Object.assign(layout, { height: layout.height + 50, legend: { ...layout.legend, font: { size: 9 } } });
  }
  element.style.height = `${layout.height}px`;
  return Plotly.react(element, figure.data, layout, config);
}

async function drawFigures(pickFish) {
  const figures = stored("figures");
  for (const element of document.querySelectorAll("[data-figure]")) {
    await draw(element, figures[element.dataset.figure]);
    element.on("plotly_click", ({ points }) => {
      if (Number.isInteger(points[0].customdata)) pickFish(points[0].customdata);
    });
    await new Promise((resume) => setTimeout(resume));
  }
  document.body.dataset.ready = "true";
}

function fitToPaper(printing) {
  for (const details of document.querySelectorAll("details")) details.open = printing;
  for (const element of document.querySelectorAll("[data-figure].js-plotly-plot")) {
    element.dataset.height ??= element.layout.height;
    const height = Math.min(element.dataset.height, printing ? PAPER.height : Infinity);
    element.style.height = element.style.minHeight = `${height}px`;
    Plotly.relayout(element, { width: printing ? PAPER.width : null, height, autosize: !printing });
  }
}

addEventListener("beforeprint", () => fitToPaper(true));
addEventListener("afterprint", () => fitToPaper(false));
