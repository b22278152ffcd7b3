"use strict";
// Each figure is a Bokeh document drawn once. A selector changes it by swapping the columns of its layers.
(() => {
  const { panels, documents, columns } = JSON.parse(document.getElementById("data").textContent);
  const all = (query, root = document) => [...root.querySelectorAll(query)];
  const select = (name) => document.getElementById(`select-${name}`);
  const paths = document.getElementById("show-paths");
  const figures = [];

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

  function show(figure) {
    const { element, panel, view } = figure;
    // The answer at the top stays as it is, whatever is chosen below.
    const fixed = { region: element.dataset.fixedRegion, scenario: element.closest("#answer") ? 0 : undefined };
    const key = panel.selectors.map((name) => fixed[name] ?? select(name).selectedIndex).join();
    const state = JSON.stringify([panel.views[key], "paths" in panel.views[key].layers && paths?.checked]);
    if (state === figure.state) return;
    figure.state = state;
    const { title, note, x, y, layers } = panel.views[key];
    element.querySelector("figcaption").textContent = title;
    element.querySelector(".note").textContent = note;
    element.querySelector(".plot").setAttribute("aria-label", `${title}. ${note}`);
    for (const renderer of view.model.renderers) {
      const data = layerData(layers[renderer.name]);
      renderer.data_source.data = data;
      renderer.visible = data.x.length > 0 && (renderer.name !== "paths" || Boolean(paths?.checked));
      const entry = element.querySelector(`[data-layer="${renderer.name}"]`);
      if (entry) entry.hidden = !renderer.visible;
    }
    element.querySelector(".frame").hidden = !view.model.renderers.some((renderer) => renderer.visible);
    if (x) view.model.x_range.setv({ start: x[0], end: x[1] });
    if (y) view.model.y_range.setv({ start: y[0], end: y[1] });
  }

  // Where the risk map's columns are too narrow for their names, the names stand up.
  function fitColumnNames() {
    const plot = document.querySelector("#risk figure")?.plot;
    if (!plot) return;
    const room = (document.querySelector("#risk .plot").clientWidth - 180) / plot.x_range.factors.length;
    plot.above[0].major_label_orientation = room < 80 ? "vertical" : "horizontal";
  }

  function update() {
    for (const span of all("[data-echo]")) span.textContent = select(span.dataset.echo).selectedOptions[0].text;
    for (const part of all("[data-when]")) part.hidden = select(part.dataset.when).selectedIndex !== +part.dataset.is;
    figures.forEach(show);
  }

  // The tables of one family are sorted together, so that the order outlasts a change of selector.
  function sort(heading) {
    const index = heading.cellIndex;
    const before = heading.getAttribute("aria-sort");
    const rising = before ? before === "descending" : index === 0;
    const compare = (a, b) => {
      const [p, q] = [a.cells[index], b.cells[index]];
      if (index === 0) return (rising ? 1 : -1) * p.textContent.localeCompare(q.textContent, "en", { numeric: true });
      const missing = (p.dataset.order === undefined) - (q.dataset.order === undefined);
      return missing || (rising ? 1 : -1) * (p.dataset.order - q.dataset.order) || 0;
    };
    for (const table of all("table", heading.closest(".tables"))) {
      for (const other of table.tHead.rows[0].cells) other.removeAttribute("aria-sort");
      table.tHead.rows[0].cells[index].setAttribute("aria-sort", rising ? "ascending" : "descending");
      table.tBodies[0].append(...[...table.tBodies[0].rows].sort(compare));
    }
  }

  // A browser prints before Bokeh can lay itself out again, so paper gets pictures that scale.
  function prepareToPrint() {
    for (const { element, view } of figures) {
      const picture = view.export("png", true).canvas;
      picture.removeAttribute("style");
      picture.className = "printed";
      element.querySelector("canvas.printed")?.remove();
      element.querySelector(".frame").append(picture);
    }
    for (const details of all("details:not(.screen)")) details.open = true;
  }

  async function start() {
    for (const element of all("figure[data-panel]")) {
      const panel = panels[element.dataset.panel];
      const views = await Bokeh.embed.embed_item(documents[panel.document], element.querySelector(".plot"));
      const figure = { element, panel, view: views.roots[0] };
      // Lets tests and the console reach a figure's Bokeh model.
      element.plot = figure.view.model;
      element.plot.left[0].axis_label = panel.yLabel;
      figures.push(figure);
      show(figure);
      if (element.closest("#risk")) fitColumnNames();
      await new Promise((resolve) => setTimeout(resolve));
    }
    document.body.dataset.ready = "";
  }

  document.addEventListener("change", update);
  document.addEventListener("click", ({ target }) => {
    if (target.matches("thead button")) sort(target.parentElement);
    const link = target.closest("[data-choose]");
    if (link) {
      select("region").selectedIndex = link.dataset.choose;
      update();
    }
  });
  window.addEventListener("beforeprint", prepareToPrint);
  window.addEventListener("resize", fitColumnNames);
  start();
})();
