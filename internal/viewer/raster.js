// A Gaussian is cut at REACH standard deviations. One narrower than SHARPEST pixels is shared among the four nearest instead.
const REACH = 3, SHARPEST = 0.45, MARGIN = 2;
const BELL = Float32Array.from({length: 512}, (_, i) => Math.exp(-(((i + 0.5) / 64) ** 2) / 2));

// A Raster adds up Gaussians of any width, each at about the same cost: a wide one goes into an octave whose cells are
// about as large as its standard deviation, and the octaves are enlarged and summed at the end.
class Raster {
  constructor(width, height, selection) {
    Object.assign(this, {width, height, planes: selection.planes, colours: selection.colours, octaves: []});
    [this.columns, this.rows] = [new Float32Array(128), new Float32Array(128)];
    this.finest = this.octave(0);
  }

  octave(n) {
    while (this.octaves.length <= n) {
      const [width, height] = [this.width, this.height].map(side => Math.ceil(side / 2 ** this.octaves.length) + 2 * MARGIN);
      this.octaves.push({width, height, cells: new Float32Array(width * height * this.planes)});
    }
    return this.octaves[n];
  }

  // add draws a sum of one at a place, in pixels. Deviations below 0 ask for a count in one pixel.
  add(x, y, sigmaX, sigmaY, shade) {
    if (sigmaX >= SHARPEST || sigmaY >= SHARPEST) return this.spread(x, y, Math.max(sigmaX, SHARPEST), Math.max(sigmaY, SHARPEST), shade);
    if (!(x > -1 && y > -1 && x < this.width + 1 && y < this.height + 1)) return;
    const {width, cells} = this.finest, planes = this.planes, toCentre = sigmaX < 0 ? MARGIN : MARGIN - 0.5;
    const column = (x + toCentre) | 0, row = (y + toCentre) | 0;
    const right = sigmaX < 0 ? 0 : x + toCentre - column, down = sigmaX < 0 ? 0 : y + toCentre - row;
    for (let plane = 0, at = (row * width + column) * planes; plane < planes; plane++, at++) {
      const lower = this.colours[shade + plane] * down, upper = this.colours[shade + plane] - lower;
      cells[at] += upper - upper * right;
      cells[at + planes] += upper * right;
      cells[at + width * planes] += lower - lower * right;
      cells[at + width * planes + planes] += lower * right;
    }
  }

  spread(x, y, sigmaX, sigmaY, shade) {
    if (!(x > -REACH * sigmaX && y > -REACH * sigmaY && x < this.width + REACH * sigmaX && y < this.height + REACH * sigmaY)) return;
    const n = 31 - Math.clz32(Math.min(Math.min(sigmaX, sigmaY) / 0.85, 1024) | 0 || 1), cell = 1 << n;
    const {width, height, cells} = this.octave(n), {columns, rows, planes} = this;
    const left = Raster.weigh(columns, x, sigmaX, cell), across = Raster.count, top = Raster.weigh(rows, y, sigmaY, cell), down = Raster.count;
    const firstColumn = Math.max(-left, 0), endColumn = Math.min(across, width - left), endRow = Math.min(down, height - top);
    for (let plane = 0; plane < planes; plane++) {
      const amount = this.colours[shade + plane];
      for (let j = Math.max(-top, 0); j < endRow && amount > 0; j++) {
        const weight = amount * rows[j];
        for (let i = firstColumn, at = ((top + j) * width + left + i) * planes + plane; i < endColumn; i++, at += planes) cells[at] += weight * columns[i];
      }
    }
  }

  // weigh fills in Raster.count weights along an axis, and returns the cell of the first. Enlarging cells to pixels adds
  // a variance of (cell² - 1) / 4, which is taken off here.
  static weigh(weights, centre, sigma, cell) {
    sigma = Math.min(Math.sqrt(sigma * sigma - (cell * cell - 1) / 4) / cell, 20);
    centre = centre / cell + MARGIN - 0.5;
    const first = Math.ceil(centre - REACH * sigma), count = Math.floor(centre + REACH * sigma) + 1 - first, step = 64 / sigma;
    let sum = 0;
    for (let i = 0; i < count; i++) sum += weights[i] = BELL[Math.abs((first + i - centre) * step) | 0];
    for (let i = 0; i < count; i++) weights[i] /= sum;
    Raster.count = count;
    return first;
  }

  // density sums the octaves. More may be added afterwards.
  density() {
    const planes = this.planes;
    const sum = this.octaves.reduceRight((coarse, {width, height, cells}) => {
      const fine = cells.slice(), line = new Float32Array(coarse ? coarse.width * planes : 0);
      for (let y = 0; coarse && y < height; y++) {
        const from = coarse.cells, near = ((y >> 1) + 1) * line.length, far = near + (y & 1 ? line.length : -line.length);
        for (let i = 0; i < line.length; i++) line[i] = (3 * from[near + i] + from[far + i]) / 64;
        for (let x = 0, at = y * width * planes; x < width; x++) {
          const side = x & 1 ? planes : -planes;
          for (let i = ((x >> 1) + 1) * planes, end = i + planes; i < end; i++) fine[at++] += 3 * line[i] + line[i + side];
        }
      }
      return {width, cells: fine};
    }, null);
    return new Density(this.width, this.height, planes, sum.cells, this.octaves.length === 1);
  }
}
Raster.count = 0;

// A Density is a finished raster, with its margin. It is sharp if no Gaussian was wider than about a pixel.
class Density {
  constructor(width, height, planes, cells, isSharp) {
    Object.assign(this, {width, height, planes, cells});
    // As in the report's pictures, the densest pixels saturate. Scaled to its maximum, a view with a bead would be black.
    const brightness = i => planes === 1 ? cells[i] : Math.max(cells[i], cells[i + 1], cells[i + 2]);
    let lit = 0;
    for (let i = 0; i < cells.length; i += planes) if (brightness(i) > 0) lit++;
    const step = (lit >> 13) | 1, levels = new Float32Array(Math.ceil(lit / step));
    for (let i = 0, n = 0, skip = 0; i < cells.length; i += planes) {
      if (brightness(i) > 0 && skip-- === 0) [levels[n++], skip] = [brightness(i), step - 1];
    }
    this.isSparse = isSharp && lit < width * height / 2000;
    let rest = 0.9 * levels.sort().reduce((sum, level) => sum + level, 0);
    this.white = Math.min(quantile(levels, 0.995), levels.find(level => (rest -= level) <= 0)) || 1;
  }

  // picture colours one plane by a map. Three planes add as light does, and keep their hue where they saturate.
  picture(white, map) {
    const {width, height, planes, cells} = this, image = new ImageData(width, height), out = new Uint32Array(image.data.buffer);
    const table = Uint32Array.from(map, ([red, green, blue]) => 255 << 24 | blue << 16 | green << 8 | red), gain = 255 / white;
    for (let y = 0, i = 0; y < height; y++) {
      for (let x = 0, at = ((y + MARGIN) * (width + 2 * MARGIN) + MARGIN) * planes; x < width; x++, at += planes) {
        if (planes === 1) {
          out[i++] = table[Math.min(255, cells[at] * gain + 0.5) | 0];
        } else {
          const scale = 255 / Math.max(white, cells[at], cells[at + 1], cells[at + 2]);
          out[i++] = 255 << 24 | cells[at + 2] * scale << 16 | cells[at + 1] * scale << 8 | cells[at] * scale;
        }
      }
    }
    const canvas = Object.assign(document.createElement("canvas"), {width, height});
    const c = canvas.getContext("2d");
    c.putImageData(image, 0, 0);
    // A few specks in a wide field, such as picked structures, are made two pixels wider, or they would be missed.
    c.globalCompositeOperation = map[0][0] > 127 ? "darken" : "lighten";
    for (const [dx, dy] of this.isSparse ? [[1, 0], [-1, 0], [0, 1], [0, -1]] : []) c.drawImage(canvas, dx, dy);
    return canvas;
  }
}
