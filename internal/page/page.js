"use strict";

function download(name, address) {
  const link = document.createElement("a");
  link.download = name;
  link.href = address;
  link.click();
}

for (const button of document.querySelectorAll(".save-chart")) {
  const svg = button.closest("figure").querySelector("svg");
  button.onclick = () => download(svg.getAttribute("aria-label") + ".svg",
    "data:image/svg+xml," + encodeURIComponent(new XMLSerializer().serializeToString(svg)));
}

// A live page that is a minute old has lost its command.
const stale = document.getElementById("stale");
if (stale) stale.hidden = Date.now() - stale.dataset.written < 60000;

// A layer holds an image's 256 levels, and colours them on demand.
class Layer {
  constructor(image) {
    const data = image.dataset;
    Object.assign(this, {name: image.alt, unit: data.unit, root: data.root === "true",
      pixel: +data.pixel, low: +data.low, high: +data.high, white: +data.white});
    this.circles = data.circles.split(" ").filter(Boolean).map(circle => circle.split(",").map(Number));
    this.canvas = document.createElement("canvas");
    this.canvas.width = image.naturalWidth;
    this.canvas.height = image.naturalHeight;
    this.context = this.canvas.getContext("2d", {willReadFrequently: true});
    this.context.drawImage(image, 0, 0);
    this.pixels = this.context.getImageData(0, 0, this.canvas.width, this.canvas.height);
    this.levels = new Uint8Array(this.pixels.data.length / 4).map((_, i) => this.pixels.data[4 * i]);
  }

  get background() { return this.colours[0]; }

  // A view has a centre, a size in pixels, and a scale in pixels to a unit of length.
  draw(c, {x, y, scale, width, height}, dot) {
    c.imageSmoothingEnabled = this.pixel * scale < 2.5 * dot;
    c.imageSmoothingQuality = "high";
    c.drawImage(this.canvas, width / 2 - x * scale, height / 2 - y * scale, this.canvas.width * this.pixel * scale, this.canvas.height * this.pixel * scale);
  }

  // Each step of contrast halves the range of values that the colours span.
  colour(colours, contrast) {
    this.colours = colours;
    this.top = this.low + (this.white - this.low) / 2 ** contrast;
    const bytes = new Uint8Array(4 * 256);
    for (let level = 0; level < 256; level++) {
      const value = (this.high - this.low) * (level / 255) ** (this.root ? 2 : 1);
      bytes.set([...colours[Math.min(255, Math.round(255 * value / (this.top - this.low)) || 0)], 255], 4 * level);
    }
    const table = new Uint32Array(bytes.buffer), out = new Uint32Array(this.pixels.data.buffer);
    for (let i = 0; i < out.length; i++) out[i] = table[this.levels[i]];
    this.context.putImageData(this.pixels, 0, 0);
  }
}

class Viewer {
  constructor(root) {
    this.root = root;
    this.width = +root.dataset.width;
    this.height = +root.dataset.height;
    this.layers = [...root.querySelectorAll("img")].map(image => new Layer(image));
    this.panes = [...root.querySelectorAll(".panes canvas")];
    this.divide = root.querySelector("#divide");
    const grey = Array.from({length: 256}, (_, i) => [i, i, i]);
    const heat = root.dataset.colours.match(/.{6}/g).map(digits => digits.match(/../g).map(pair => parseInt(pair, 16)));
    this.maps = {heat, grey, inverted: [...grey].reverse()};
    for (const pane of this.panes) this.listen(pane);
    this.connectControls();
  }

  start() {
    this.layOut();
    this.reset();
    new ResizeObserver(() => this.draw()).observe(this.panes.at(-1));
  }

  layOut(leastAspect = 0.8) {
    this.aspect = Math.min(Math.max(this.width / this.height, leastAspect), 3);
    for (const pane of this.panes) pane.style.aspectRatio = this.aspect;
  }

  layerOf(pane) { return pane === 0 ? this.before : this.after; }

  view(width, height) { return {x: this.x, y: this.y, scale: width / this.span, width, height}; }

  control(id) { return this.root.querySelector("#" + id); }

  connectControls() {
    for (const input of this.root.querySelectorAll("#contrast, #circles, select")) input.oninput = () => this.recolour();
    if (this.divide) this.divide.oninput = () => this.draw();
    this.control("zoom-in").onclick = () => this.zoomBy(2);
    this.control("zoom-out").onclick = () => this.zoomBy(0.5);
    this.control("reset").onclick = () => this.reset();
    this.control("save").onclick = () => this.save();
  }

  reset() {
    Object.assign(this, {zoom: 1, x: this.width / 2, y: this.height / 2});
    this.control("contrast").value = 0;
    this.recolour();
  }

  // Under the slider both images share the contrast and the colours, so that they can be compared.
  recolour() {
    const first = 2 * (this.control("pair")?.selectedIndex ?? 0), map = this.control("colours").value;
    const contrast = +this.control("contrast").value;
    [this.before, this.after] = this.layers.slice(first, first + 2);
    this.before.colour(this.maps[this.divide || map !== "heat" ? map : "grey"], this.divide ? contrast : 0);
    this.after.colour(this.maps[map], contrast);
    this.draw();
  }

  // The width of the part of the field that is in view.
  get span() { return Math.max(this.width, this.height * this.aspect) / this.zoom; }

  // The place at (dx, dy) from the centre, in widths of a pane, stays where it is.
  zoomBy(factor, dx = 0, dy = 0) {
    const before = this.span;
    this.zoom = Math.max(1, Math.min(this.zoom * factor, this.zoom * before / (16 * this.after.pixel)));
    this.pan(dx * (before / this.span - 1), dy * (before / this.span - 1));
  }

  pan(dx, dy) {
    // The view stays within the first one.
    const within = (centre, size, span) => size / 2 + Math.sign(centre - size / 2) * Math.min(Math.abs(centre - size / 2), span * (this.zoom - 1) / 2);
    this.x = within(this.x + dx * this.span, this.width, this.span);
    this.y = within(this.y + dy * this.span, this.height, this.span / this.aspect);
    this.draw();
  }

  isOnDivide([dx]) { return this.divide && Math.abs(dx + 0.5 - this.divide.value) < 0.03; }

  // beginDrag returns what a drag from a place does, unless it pans.
  beginDrag(event, from) {
    return this.isOnDivide(from) && (([dx]) => {
      this.divide.value = dx + 0.5;
      this.draw();
    });
  }

  listen(pane) {
    const pointers = new Map();
    let drag = null;
    const place = event => {
      const box = pane.getBoundingClientRect();
      return [(event.clientX - box.left) / box.width - 0.5, (event.clientY - box.top - box.height / 2) / box.width];
    };
    pane.onpointerdown = event => {
      pane.setPointerCapture(event.pointerId);
      pointers.set(event.pointerId, place(event));
      drag = this.beginDrag(event, place(event));
    };
    pane.onpointerup = pane.onpointercancel = event => pointers.delete(event.pointerId);
    pane.onpointermove = event => {
      const was = pointers.get(event.pointerId), now = place(event);
      pane.style.cursor = this.isOnDivide(now) ? "ew-resize" : "";
      if (!was) return;
      const other = [...pointers.values()].find(p => p !== was);
      const apart = p => Math.hypot(p[0] - other[0], p[1] - other[1]) || 1e-6;
      pointers.set(event.pointerId, now);
      if (other) {
        this.zoomBy(apart(now) / apart(was), ...other);
      } else if (drag) {
        drag(now);
      } else {
        this.pan(was[0] - now[0], was[1] - now[1]);
      }
    };
    pane.ondblclick = event => this.zoomBy(2, ...place(event));
    pane.addEventListener("wheel", event => {
      if (this.zoom === 1 && event.deltaY > 0) return; // Let the reader scroll on down the page.
      event.preventDefault();
      this.zoomBy(2 ** (-event.deltaY * (event.deltaMode ? 20 : 1) / 300), ...place(event));
    }, {passive: false});
    pane.onkeydown = event => {
      const step = {ArrowLeft: [-0.1, 0], ArrowRight: [0.1, 0], ArrowUp: [0, -0.1], ArrowDown: [0, 0.1]}[event.key];
      if (!step || this.zoom === 1) return;
      event.preventDefault();
      this.pan(...step);
    };
  }

  draw() {
    this.panes.forEach((pane, i) => {
      pane.width = Math.max(1, Math.round(pane.clientWidth * devicePixelRatio));
      pane.height = Math.max(1, Math.round(pane.width / this.aspect));
      this.paint(pane.getContext("2d"), i, pane.width, pane.height, devicePixelRatio);
    });
    this.panes[0].parentElement.classList.toggle("zoomed", this.zoom > 1);
    this.root.dataset.zoom = this.zoom;
  }

  // The figure is the view as it stands, at a size for print.
  save(width = 1500) {
    const height = Math.round(width / this.aspect), gap = 20;
    const canvas = document.createElement("canvas"), context = canvas.getContext("2d");
    canvas.width = this.panes.length * (width + gap) - gap;
    canvas.height = height;
    this.panes.forEach((_, i) => {
      this.paint(context, i, width, height, 3);
      context.translate(width + gap, 0);
    });
    download("figure.png", canvas.toDataURL());
  }

  // paint draws one pane; dot is the size of a screen pixel, for the lettering.
  paint(c, pane, width, height, dot) {
    const view = this.view(width, height), layer = this.layerOf(pane);
    const fill = (layer, from) => {
      c.save();
      c.beginPath();
      c.rect(from, 0, width - from, height);
      c.clip();
      c.fillStyle = `rgb(${layer.background})`;
      c.fillRect(0, 0, width, height);
      layer.draw(c, view, dot);
      c.restore();
    };
    fill(layer, 0);
    if (this.divide) fill(this.after, this.divide.value * width);

    c.save();
    c.scale(dot, dot);
    this.annotate(c, layer, width / dot, height / dot);
    const light = layer.background[0] > 127;
    c.fillStyle = light ? "#000" : "#fff";
    c.strokeStyle = light ? "#fffa" : "#000a";
    c.lineWidth = 3;
    c.lineJoin = "round";
    this.letter(c, layer, width / dot, height / dot);
    this.scaleBar(c, width / dot, height / dot);
    this.colourBar(c, layer, width / dot, height / dot);
    c.restore();
  }

  annotate(c, layer, width, height) {
    if (!this.control("circles")?.checked) return;
    const scale = width / this.span;
    c.fillStyle = "#19b5e6";
    c.lineWidth = 1.5;
    layer.circles.forEach(([x, y, radius], i) => {
      [x, y, radius] = [width / 2 + (x - this.x) * scale, height / 2 + (y - this.y) * scale, Math.max(radius * scale, 6)];
      c.strokeStyle = c.fillStyle;
      c.beginPath();
      c.arc(x, y, radius, 0, 2 * Math.PI);
      c.stroke();
      c.strokeStyle = "#000";
      label(c, i + 1, x + 0.75 * radius + 2, y - 0.75 * radius - 2, "left", 13);
    });
  }

  letter(c, layer, width, height) {
    label(c, layer.name, 14, 26, "left", 15);
    if (!this.divide) return;
    label(c, this.after.name, width - 14, 26, "right", 15);
    const x = this.divide.value * width;
    c.beginPath();
    c.rect(x - 0.75, 0, 1.5, height);
    for (const side of [-1, 1]) {
      c.moveTo(x + 5 * side, height / 2 - 7);
      c.lineTo(x + 13 * side, height / 2);
      c.lineTo(x + 5 * side, height / 2 + 7);
    }
    c.stroke();
    c.fill();
  }

  scaleBar(c, width, height) {
    const length = roundDown(this.span / 4), bar = length / this.span * width;
    const text = this.root.dataset.inPixels === "true" ? brief(length) + " px"
      : length >= 1000 ? brief(length / 1000) + " µm" : brief(length) + " nm";
    c.strokeRect(16, height - 21, bar, 5);
    c.fillRect(16, height - 21, bar, 5);
    label(c, text, 16 + bar / 2, height - 28, "center", 14);
  }

  colourBar(c, layer, width, height) {
    const length = 112, left = width - 16 - length, top = height - 24, shades = c.createLinearGradient(left, 0, left + length, 0);
    layer.colours.forEach((colour, i) => shades.addColorStop(i / 255, `rgb(${colour})`));
    const step = 10 ** Math.floor(Math.log10(layer.top - layer.low) - 2);
    const end = value => +(Math.round(value / step) * step).toPrecision(8);
    label(c, `${end(layer.low)} – ${end(layer.top)} ${layer.unit}`, width - 15, top - 6, "right", 11);
    c.fillRect(left - 1, top - 1, length + 2, 9);
    c.fillStyle = shades;
    c.fillRect(left, top, length, 7);
  }
}

function brief(number) { return String(+number.toPrecision(3)); }

// roundDown returns the greatest number that is 1, 2 or 5 times a power of ten, and no more than the given one.
function roundDown(number) {
  const power = 10 ** Math.floor(Math.log10(number));
  return +(power * ([5, 2].find(factor => factor * power <= number * 1.0001) ?? 1)).toPrecision(1);
}

function label(c, text, x, y, align, size) {
  c.font = `${size > 12 ? "bold " : ""}${size}px Helvetica, Arial, sans-serif`;
  c.textAlign = align;
  c.strokeText(text, x, y);
  c.fillText(text, x, y);
}

addEventListener("load", () => {
  const root = document.getElementById("viewer"), scene = document.getElementById("scene");
  if (root) (scene ? new PointViewer(root, JSON.parse(scene.textContent)) : new Viewer(root)).start();
});
