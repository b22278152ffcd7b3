// Each figure is a Bokeh document drawn once. A choice changes it by swapping the columns of its layers.
const { panels, documents, columns } = JSON.parse(document.getElementById("data").textContent);
const figures = all("figure[data-panel]").map((element) => ({ element, panel: panels[element.dataset.panel] }));
const FINGER = 10; // pixels

function column(index) {
  const values = columns[index];
  return typeof values[0] === "string" ? values : Float64Array.from(values, (value) => value ?? NaN);
}

function layerData(indices) {
  const data = Object.fromEntries(Object.entries(indices).map(([name, index]) => [name, column(index)]));
  if ("y" in data) return data;
  // An area is drawn as its outline.
  const around = (there, back) => Float64Array.from([...there, ...[...back].reverse()]);
  return { x: around(data.x, data.x), y: around(data.lower, data.upper) };
}

const choiceOf = ({ element }, name) => (name === "region" && element.dataset.fixedRegion) || chosen(name);
const contentOf = (figure) => figure.panel.views[figure.panel.selectors.map((name) => choiceOf(figure, name)).join()];
const isDrawn = (layers, name) => columns[layers[name].x].length > 0 && (name !== "paths" || Boolean(singleRuns?.checked));

function placeOf(figure, withScenario) {
  const [region, scenario] = ["region", "scenario"].map(
    (name) => figure.panel.selectors.includes(name) && nameOf(name, choiceOf(figure, name)),
  );
  const isInTitle = contentOf(figure).title.startsWith(`${region}:`);
  return [!isInTitle && region, withScenario && scenario && `under ${scenario}`].filter(Boolean).join(", ");
}

function fill(plot, { x, y, layers }) {
  for (const renderer of plot.renderers) {
    renderer.data_source.data = layerData(layers[renderer.name]);
    renderer.visible = isDrawn(layers, renderer.name);
  }
  if (x) plot.x_range.setv({ start: x[0], end: x[1] });
  if (y) plot.y_range.setv({ start: y[0], end: y[1] });
}

// Where the risk map's columns are too narrow for their names, the names stand up.
function fitColumnNames(plot, width) {
  if (!plot.above.length) return;
  plot.above[0].major_label_orientation = (width - 180) / plot.x_range.factors.length < 80 ? "vertical" : "horizontal";
}

// Unlike `embed_item`, this waits for no timer, so it can finish between a request to print and the printing.
async function embed(figure, target, settings = {}) {
  const model = Bokeh.require("document").Document.from_json(documents[figure.panel.document]);
  const [plot] = model.roots();
  plot.setv(settings);
  plot.left[0].axis_label = figure.panel.yLabel;
  fill(plot, contentOf(figure));
  fitColumnNames(plot, target.clientWidth);
  return (await Bokeh.embed.add_document_standalone(model, target)).roots[0];
}

function draw(figure) {
  figure.drawing ??= embed(figure, figure.element.querySelector(".plot")).then((view) => {
    figure.view = view;
    // Lets tests and the console reach a figure's Bokeh model.
    figure.element.plot = view.model;
  });
  return figure.drawing;
}

function show(figure) {
  const { element } = figure;
  const content = contentOf(figure);
  const { title, note, layers } = content;
  const hasRuns = "paths" in layers && isDrawn(layers, "paths");
  if (content === figure.content && hasRuns === figure.hasRuns) return;
  Object.assign(figure, { content, hasRuns });
  const place = element.dataset.fixedRegion ? "" : placeOf(figure, options.scenario?.length > 1);
  element.querySelector("figcaption").replaceChildren(title, ...(place ? [" ", make("small", {}, place)] : []));
  element.querySelector(".note").textContent = note;
  element.querySelector(".plot").setAttribute("aria-label", [title, place, note].filter(Boolean).join(". "));
  for (const entry of all("[data-layer]", element)) entry.hidden = !isDrawn(layers, entry.dataset.layer);
  element.querySelector(".frame").hidden = !Object.keys(layers).some((name) => isDrawn(layers, name));
  element.querySelector(".values").replaceChildren();
  for (const stale of all(".printed, .mark", element)) stale.remove();
  if (figure.view) fill(figure.view.model, content);
}

// A tooltip's line, such as "@lower{0,0} to @upper{0,0}", for one point.
function tipText(tip, data, index) {
  return tip.replace(/@(\w+)(?:\{(.*?)\})?/g, (_, name, format = "") => {
    const value = data[name][index];
    if (typeof value === "string") return value;
    const day = { timeZone: "UTC", month: "short", day: "numeric", year: format.includes("%Y") ? "numeric" : undefined };
    if (format.includes("%b")) return new Date(value).toLocaleDateString("en-US", day);
    const maximumFractionDigits = format ? (format.match(/\.\[?(0+)/)?.[1].length ?? 0) : 4;
    return value.toLocaleString("en-US", { maximumFractionDigits, style: format.endsWith("%") ? "percent" : "decimal" });
  });
}

// A finger cannot hover, or hit a line. So a tap writes out the values that are nearest to it along the bottom.
function showValues({ element, view }, event) {
  const box = view.el.getBoundingClientRect();
  const points = view.model.toolbar.tools.flatMap(({ renderers: [renderer], tooltips }) => {
    const { data } = renderer.data_source;
    const places = Array.from(renderer.visible ? data.x : [], (x, index) => {
      const left = view.frame.x_scale.compute(x);
      const down = Math.abs(box.y + view.frame.y_scale.compute(data.y[index]) - event.clientY);
      return { left, across: Math.abs(box.x + left - event.clientX), down, tooltips, data, index };
    });
    return places.filter(({ down }) => down >= 0).sort((a, b) => a.across - b.across || a.down - b.down).slice(0, 1);
  });
  if (!points.length) return;
  const [nearest] = [...points].sort((a, b) => a.across - b.across);
  const lines = new Map(); // by their first entry, which is the date if there is one
  for (const { across, tooltips, data, index } of points) {
    if (across > nearest.across + FINGER) continue;
    const [first, ...rest] = tooltips.map(([label, tip]) => `${label}: ${tipText(tip, data, index)}`);
    lines.set(first, [...(lines.get(first) ?? []), ...rest]);
  }
  const written = [...lines].map(([first, rest]) => make("p", {}, make("b", {}, first), ["", ...rest].join(" · ")));
  element.querySelector(".values").replaceChildren(...written);
  element.querySelector(".mark")?.remove();
  const { top, height } = view.frame.bbox;
  const style = `left: ${nearest.left}px; top: ${top}px; height: ${height}px`;
  element.querySelector(".frame").append(make("i", { className: "mark", style }));
}

function canvasOf(view) {
  view.repaint();
  return view.export("png", true).canvas;
}

// A browser prints before Bokeh can lay itself out again, so paper gets pictures that scale.
// Where one is still missing, page.css prints a line that says so.
function prepareToPrint() {
  const isAlone = document.body.classList.contains("one-region");
  const printed = figures.filter(({ element }) => !isAlone || element.closest("#answer"));
  const addPicture = ({ element, view }) => {
    const picture = Object.assign(canvasOf(view), { className: "printed", style: "" });
    element.querySelector(".printed")?.remove();
    if (picture.width && picture.height) element.querySelector(".frame").append(picture);
  };
  const closed = isAlone ? [] : all("details:not(.screen, [open])");
  for (const details of closed) details.open = true;
  window.addEventListener("afterprint", () => closed.forEach((details) => (details.open = false)), { once: true });
  return Promise.all(printed.map((each) => (each.view ? addPicture(each) : draw(each).then(() => addPicture(each)))));
}

for (const figure of figures) {
  figure.element.append(make("div", { className: "values", role: "status" }));
  figure.element.querySelector(".plot").addEventListener("click", (event) => figure.view && showValues(figure, event));
  show(figure);
}
document.addEventListener("chosen", () => figures.forEach(show));
document.getElementById("print")?.addEventListener("click", () => prepareToPrint().then(() => window.print()));
window.addEventListener("beforeprint", prepareToPrint);
window.addEventListener("resize", () => {
  for (const { view } of figures) if (view) fitColumnNames(view.model, view.el.clientWidth);
});
(async () => {
  for (const figure of figures) {
    await new Promise((resolve) => setTimeout(resolve));
    await draw(figure);
  }
  document.body.dataset.ready = "";
})();
