// The words of a record, as viewer.go writes them.
const X = 0, Y = 1, PHOTONS = 2, UNCERTAINTY = 3, FRAME_AND_CHANNEL = 4, Z = 5, Z_UNCERTAINTY = 6;
// One picture reads at most so many rows, and a few more stay in memory for the next.
const MOST_DRAWN = 16e6, MOST_KEPT = 18e6;

function fromBase64(text) {
  if (Uint8Array.fromBase64) return Uint8Array.fromBase64(text);
  const letters = atob(text), bytes = new Uint8Array(letters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = letters.charCodeAt(i);
  return bytes;
}

// Each line of a tile's file calls this.
function punctumTile(stamp, text) { document.currentScript.receive(stamp, text); }

// Points are the rows of a table: a sample that is in the page, and levels of tiles that are read as they are needed.
class Points {
  constructor(data) {
    Object.assign(this, data, {words: data.hasZ ? 7 : 5, kept: new Map(), keptRows: 0, lacksTiles: false});
    this.sample = new Float32Array(fromBase64(data.sample).buffer);
  }

  // One word of some thousands of the sample's records, in rising order.
  sorted(word) {
    const count = this.sample.length / this.words, step = Math.ceil(count / 20000) | 1;
    const from = word === FRAME_AND_CHANNEL ? new Uint32Array(this.sample.buffer) : this.sample;
    return new from.constructor(Math.ceil(count / step)).map((_, i) => from[i * step * this.words + word]).sort();
  }

  // load promises a tile's records, or null if its file is missing, unfinished or another report's.
  load(tile) {
    let records = this.kept.get(tile);
    if (!this.kept.delete(tile)) {
      records = this.read(tile);
      this.keptRows += tile.rows;
    }
    for (const [oldest] of this.kept) {
      if (this.keptRows <= MOST_KEPT) break;
      this.kept.delete(oldest);
      this.keptRows -= oldest.rows;
    }
    this.kept.set(tile, records);
    return records;
  }

  read(tile) {
    return new Promise(resolve => {
      const script = document.createElement("script"), bytes = new Uint8Array(4 * this.words * tile.rows);
      let filled = 0;
      script.receive = (stamp, text) => {
        const block = fromBase64(text);
        if (stamp === this.stamp && filled + block.length <= bytes.length) bytes.set(block, filled);
        filled += stamp === this.stamp ? block.length : NaN;
      };
      script.onload = script.onerror = () => {
        script.remove();
        resolve(filled === bytes.length ? new Float32Array(bytes.buffer) : null);
      };
      script.src = `./${this.folder}/${tile.name}?${this.stamp}`;
      document.head.append(script);
    });
  }

  // scan gives the records near a box, in pieces, to job.add. After each level it tells job.show what share of the rows that
  // was, and whether it is the last. It stops when job.cancelled is set. If a tile cannot be read, it drops that level and
  // those after it, and calls job.restart.
  async scan(low, high, job) {
    const near = tile => [X, Y].every(axis => tile.low[axis] <= high[axis] && tile.high[axis] >= low[axis]);
    let rows = 0, rested = performance.now();
    const levels = [{share: this.share, tiles: [null]}, ...this.levels.map(({share, tiles}) => ({share, tiles: tiles.filter(near)}))]
      .filter(({tiles}) => (rows += tiles.reduce((sum, tile) => sum + (tile?.rows ?? 0), 0)) <= MOST_DRAWN);
    const queue = levels.flatMap(level => level.tiles), piece = this.words << 14;
    for (const [index, level] of levels.entries()) {
      for (const tile of level.tiles) {
        queue.shift();
        const loading = tile ? this.load(tile) : this.sample;
        for (const next of queue.slice(0, 6)) this.load(next);
        const records = await loading;
        if (!records) {
          this.levels.length = Math.min(this.levels.length, index - 1);
          this.lacksTiles = true;
          return job.cancelled || job.restart();
        }
        for (let at = 0; at < records.length && !job.cancelled; at += piece) {
          job.add(records.subarray(at, at + piece));
          if (performance.now() - rested > 40) {
            await new Promise(resolve => setTimeout(resolve));
            rested = performance.now();
          }
        }
        if (job.cancelled) return;
      }
      job.show(level.share, index === levels.length - 1);
    }
  }
}

function quantile(sorted, share) { return sorted[Math.round(share * (sorted.length - 1))]; }

// The filters are those of the report's flags. For a positive quantity 0 means unknown, which passes none.
const FILTERS = [
  {flag: "--min-photons", word: PHOTONS, lower: true}, {flag: "--max-photons", word: PHOTONS}, {flag: "--max-uncertainty", word: UNCERTAINTY},
  {flag: "--min-z", word: Z, lower: true}, {flag: "--max-z", word: Z}, {flag: "--max-uncertainty-z", word: Z_UNCERTAINTY},
];

// A Selection says which records are drawn, and in what colour.
class Selection {
  // Limits are filters with a value. Colours has red, green and blue for each of 256 shades, which `by` chooses among.
  constructor(points, limits, by, colours, range) {
    Object.assign(this, {words: points.words, by, colours, planes: by === "density" ? 1 : 3});
    this.limits = limits.map(({word, lower, value}) =>
      ({word, low: lower ? Math.fround(value) : word === Z ? -Infinity : Number.MIN_VALUE, high: lower ? Infinity : Math.fround(value)}));
    [this.first, this.perUnit] = range ? [range[0], 255 / (range[1] - range[0])] : [0, 0];
    [this.byDepth, this.byTime, this.byChannel] = [by === "depth", by === "time", by === "channel"];
  }

  passes(records, at) {
    for (let i = 0; i < this.limits.length; i++) {
      const limit = this.limits[i], value = records[at + limit.word];
      if (value < limit.low || value > limit.high) return false;
    }
    return true;
  }

  // shade returns where a record's colour begins in this.colours, given the record's word of frame and channel.
  shade(records, at, packed) {
    if (this.byChannel) return 3 * (packed & 255);
    const level = ((this.byDepth ? records[at + Z] : packed >>> 8) - this.first) * this.perUnit;
    return 3 * (level <= 0 ? 0 : level >= 255 ? 255 : (level + 0.5) | 0);
  }
}

function wordsOf(records) { return new Uint32Array(records.buffer, records.byteOffset, records.length); }
