// Saves a chart or a map as an image that can be understood without the page.
const IMAGE = { width: 720, height: 340, margin: 16, scale: 3 };
const datesOfPage = document.getElementById("dates")?.textContent.replace(/\s+/g, " ").trim() ?? "";

function button(text, label, onclick) {
  return make("button", { type: "button", ariaLabel: label, title: label, onclick }, text);
}

function download(blob, words, suffix) {
  const name = words.join(" ").replace(/[^\p{L}\p{N}]+/gu, "-").slice(0, 100).replace(/^-|-$/g, "").toLowerCase();
  const link = make("a", { href: URL.createObjectURL(blob), download: `${name || "surgecast"}.${suffix}` });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

// The chart is drawn afresh, so that its size and sharpness do not depend on the reader's screen.
async function chartCanvas(figure) {
  const plot = figure.element.querySelector(".plot");
  const width = Math.max(IMAGE.width, parseFloat(getComputedStyle(plot).minWidth) || 0);
  const stage = make("div", { style: `position: fixed; top: 0; right: 200vw; width: ${width}px` });
  const ratio = Object.getOwnPropertyDescriptor(window, "devicePixelRatio");
  document.body.append(stage);
  window.devicePixelRatio = IMAGE.scale;
  try {
    const view = await embed(figure, stage, { height: Math.max(IMAGE.height, parseFloat(plot.style.height)) });
    const canvas = canvasOf(view);
    setTimeout(() => view.model.document.clear(), 1000); // once Bokeh has finished with it
    return canvas;
  } finally {
    Object.defineProperty(window, "devicePixelRatio", ratio);
    stage.remove();
  }
}

function mapCanvas(element) {
  const tiles = all(".tiles .tile", element).map((tile) => [tile, getComputedStyle(tile)]);
  const count = (line) => Math.max(...tiles.map(([, style]) => style[line]));
  const side = (IMAGE.scale * IMAGE.width) / count("gridColumnStart");
  const canvas = make("canvas", { width: IMAGE.scale * IMAGE.width, height: side * count("gridRowStart") });
  const pen = Object.assign(canvas.getContext("2d"), { font: `600 ${0.27 * side}px sans-serif`, textAlign: "center" });
  for (const [tile, style] of tiles) {
    const [x, y] = [(style.gridColumnStart - 1) * side, (style.gridRowStart - 1) * side];
    pen.fillStyle = style.backgroundColor;
    pen.fillRect(x, y, 0.95 * side, 0.95 * side);
    pen.fillStyle = style.color;
    tile.childNodes.forEach((line, index) => pen.fillText(line.textContent, x + 0.475 * side, y + (0.42 + 0.3 * index) * side));
  }
  return canvas;
}

function drawKey(pen, key, x, y) {
  const style = getComputedStyle(key);
  pen.save();
  pen.globalAlpha = style.opacity;
  pen.strokeStyle = pen.fillStyle = style.color;
  if (key.matches(".line")) {
    pen.lineWidth = parseFloat(style.borderTopWidth);
    pen.setLineDash({ dashed: [6, 3], dotted: [2, 2] }[style.borderTopStyle] ?? []);
    pen.stroke(new Path2D(`M ${x} ${y - 4} h 18`));
  } else if (key.matches(".scatter")) {
    pen.fillText(getComputedStyle(key, "::before").content.replaceAll('"', ""), x + 5, y);
  } else {
    pen.fillStyle = style.backgroundColor;
    pen.fillRect(x, y - 10, 18, 11);
  }
  pen.restore();
}

// Paints the parts from the top down, and gives their height.
function paint(pen, { title, place, legend, canvas, note }) {
  const width = canvas.width / IMAGE.scale;
  let y = 0;
  // Words, or entries of the legend, fill one line after another.
  const flow = (pieces, size, colour, weight = 400) => {
    Object.assign(pen, { font: `${weight} ${size}px ${getComputedStyle(document.body).fontFamily}`, fillStyle: colour });
    let x = Infinity;
    for (const { text, key } of pieces) {
      const [indent, length] = [key ? 23 : 0, pen.measureText(text).width];
      if (x + indent + length > width) [x, y] = [0, y + 1.4 * size];
      if (key) drawKey(pen, key, x, y);
      pen.fillText(text, x + indent, y, width - indent);
      x += indent + length + (key ? 14 : pen.measureText(" ").width);
    }
  };
  const words = (sentence) => sentence.split(" ").filter(Boolean).map((text) => ({ text }));
  flow(words(title), 18, "#1c2733", 700);
  flow(words(place), 15, "#1c2733");
  y += 6;
  flow(all("li:not([hidden])", legend).map((entry) => ({ text: entry.textContent, key: entry.firstElementChild })), 13, "#566270");
  if (canvas.height) pen.drawImage(canvas, 0, y + 8, width, canvas.height / IMAGE.scale);
  y += 8 + canvas.height / IMAGE.scale;
  flow(words(note), 12, "#566270");
  y += 4;
  for (const line of [document.title, datesOfPage]) flow(words(line), 12, "#566270");
  return y;
}

function saveImage(parts) {
  const { margin, scale } = IMAGE;
  const image = make("canvas", { width: parts.canvas.width + 2 * margin * scale });
  const pen = image.getContext("2d");
  image.height = (paint(pen, parts) + 2 * margin) * scale;
  pen.fillStyle = "white";
  pen.fillRect(0, 0, image.width, image.height);
  pen.setTransform(scale, 0, 0, scale, margin * scale, margin * scale - 8);
  paint(pen, parts);
  image.toBlob((blob) => download(blob, [parts.place, parts.title], "png"));
}

function offerImage(element, partsOf) {
  const save = button("Save image", "Save image (PNG)", async () => saveImage(await partsOf()));
  element.append(make("div", { className: "actions" }, save));
}

for (const figure of figures) {
  const { element } = figure;
  offerImage(element, async () => ({
    title: element.dataset.title ?? figure.content.title,
    place: placeOf(figure, true),
    legend: element.querySelector(".legend"),
    note: element.dataset.note ?? figure.content.note,
    canvas: await chartCanvas(figure),
  }));
}
for (const element of all(".maps figure")) {
  const legend = element.parentElement.previousElementSibling;
  offerImage(element, () => ({ note: "", ...element.dataset, legend, canvas: mapCanvas(element) }));
}
