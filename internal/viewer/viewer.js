// On a fine screen the picture is drawn with no more pixels than this, and stretched, to keep zooming quick.
const MOST_PIXELS = 1.5e6;

// A PointLayer is the picture of the localizations that was drawn last. Until the next is ready, it is moved and stretched.
class PointLayer {
  constructor(scene) { Object.assign(this, {name: scene.name, circles: scene.circles, pixel: 2, colours: [], background: [0, 0, 0], low: 0, top: 1, unit: "per µm²"}); }

  draw(c, view) {
    for (const drawn of new Set([this.overview, this.drawn])) {
      if (!drawn) continue;
      const {x, y, scale, width, height} = drawn.view, ratio = view.scale / scale;
      c.drawImage(drawn.canvas, (x - view.x) * view.scale + (view.width - width * ratio) / 2, (y - view.y) * view.scale + (view.height - height * ratio) / 2,
        width * ratio, height * ratio);
    }
  }
}

// A PointViewer is a Viewer whose last pane is drawn from the localizations.
class PointViewer extends Viewer {
  constructor(root, scene) {
    super(root);
    Object.assign(this, {scene, points: new Points(scene.points), after: new PointLayer(scene), before: this.layers[0], allPanes: this.panes, jobs: {}});
    // The origin of the records, in the field.
    this.origin = [this.points.originX - scene.left, this.points.originY - scene.top];
    this.ranges = {time: [0.001, 0.999].map((share, i) => (quantile(this.points.sorted(FRAME_AND_CHANNEL), share) >>> 8) + i * 1e-3)};
    if (this.points.hasZ) {
      const depths = this.points.sorted(Z);
      this.ranges.depth = [50 * Math.floor(quantile(depths, 0.005) / 50) || 0, 50 * Math.floor(quantile(depths, 0.995) / 50 + 1) || 0];
    }
    this.sliders = FILTERS.flatMap(filter => this.connectSlider(filter));
    for (const input of root.querySelectorAll("#colour-by, #blur, .channel input")) input.oninput = () => this.select();
    this.control("band").oninput = () => {
      this.measure();
      this.draw();
    };
    this.control("save-profile").onclick = () => this.saveProfile();
    this.control("line").onclick = event => event.target.setAttribute("aria-pressed", !this.drawsLines);
    this.control("widefield")?.addEventListener("input", () => {
      this.layOut();
      this.draw();
    });
  }

  get drawsLines() { return this.control("line").getAttribute("aria-pressed") === "true"; }

  layOut() {
    const alone = !this.control("widefield")?.checked;
    this.allPanes.forEach((pane, i) => pane.hidden = alone && i < this.allPanes.length - 1);
    this.panes = this.allPanes.filter(pane => !pane.hidden);
    this.panes[0].parentElement.classList.toggle("alone", alone);
    super.layOut(alone && innerWidth > 640 ? 1.6 : undefined);
  }

  // A table's field ends at its outermost rows, so it gets a margin.
  get span() { return super.span * (this.before ? 1 : 1.08); }

  layerOf(pane) { return pane === this.panes.length - 1 ? this.after : this.before; }

  // A slider stops at round numbers, spaced as the values are. Its outer end is no limit.
  connectSlider(filter) {
    const input = this.control(filter.flag.slice(2));
    if (!input) return [];
    const values = this.points.sorted(filter.word).filter(value => filter.word === Z || value > 0);
    const round = value => filter.word === Z ? 10 * Math.round(value / 10) : +value.toPrecision(2);
    const stops = [...new Set(Array.from({length: values.length && 201}, (_, i) => round(quantile(values, i / 200))))];
    filter.lower ? stops.unshift(null) : stops.push(null);
    Object.assign(input, {max: stops.length - 1, oninput: () => this.select()}).parentElement.hidden = stops.length < 3;
    return {...filter, input, stops};
  }

  reset() {
    for (const {input, stops} of this.sliders) input.value = stops.indexOf(null);
    this.line = null;
    this.select();
    super.reset();
  }

  // select reads the controls that choose and colour the rows.
  select() {
    const by = this.control("colour-by").value, {points, scene} = this, colours = new Float32Array(3 * 256).fill(1);
    const limits = this.sliders.map(slider => ({...slider, value: slider.stops[slider.input.value]}));
    for (const {input, value} of limits) input.nextElementSibling.textContent = value ?? "any";
    if (by === "channel") {
      this.root.querySelectorAll(".channel").forEach((channel, i) => {
        const [shown, gain] = channel.querySelectorAll("input");
        colours.set(scene.channels[i].colour.map(part => shown.checked * part * 2 ** gain.value), 3 * i);
      });
    } else if (by !== "density") {
      colours.set(scene.rainbow.flat());
    }
    const active = limits.filter(({value}) => value !== null);
    this.selection = new Selection(points, active, by, colours, this.ranges[by]);
    let kept = 0;
    for (let at = 0; at < points.sample.length; at += points.words) kept += this.selection.passes(points.sample, at);
    const count = points.share === 1 ? kept.toLocaleString("en") : "about " + (+(kept / points.share).toPrecision(3)).toLocaleString("en");
    this.control("flags").textContent = active.map(({flag, value}) => `${flag} ${value}`).join(" ");
    this.control("kept").textContent = active.length ? `keeps ${count} of ${points.rows.toLocaleString("en")}. Add it to the command for a table of those.` : "";
    this.control("colours").disabled = by !== "density";
    for (const channel of this.root.querySelectorAll(".channel")) channel.hidden = by !== "channel";
    this.wanted = this.after.overview = null;
    this.measure();
    if (this.zoom) this.draw();
  }

  recolour() {
    const map = this.control("colours").value;
    this.before?.colour(this.maps[map === "heat" ? "grey" : map], 0);
    for (const drawn of new Set([this.after.overview, this.after.drawn])) if (drawn) this.tint(drawn);
    if (this.side) this.showSide();
    this.draw();
  }

  // tint makes the canvas of something that was drawn.
  tint(drawn) {
    drawn.white = drawn.density.white / 2 ** this.control("contrast").value;
    drawn.map = drawn.density.planes === 1 ? this.maps[this.control("colours").value] : this.maps.grey;
    drawn.canvas = drawn.density.picture(drawn.white, drawn.map);
    return drawn;
  }

  // run replaces the job of a name, after a pause in which the user may go on moving. The page is busy while there is a job.
  run(name, pause, low, high, start) {
    if (this.jobs[name]) this.jobs[name].cancelled = true;
    const job = this.jobs[name] = {restart: () => this.run(name, 0, low, high, start)};
    this.root.setAttribute("aria-busy", true);
    setTimeout(async () => {
      const local = place => place.map((value, axis) => value - this.origin[axis]);
      if (!job.cancelled) await this.points.scan(local(low), local(high), Object.assign(job, start()));
      if (this.jobs[name] === job) delete this.jobs[name];
      this.root.setAttribute("aria-busy", Object.keys(this.jobs).length > 0);
    }, pause);
  }

  // render draws a view, and passes on each finer picture of it.
  render(name, pause, view, show) {
    const {selection} = this, {scale, width, height} = view, reach = 150;
    const corner = side => [view.x + side * (width / 2 / scale + reach), view.y + side * (height / 2 / scale + reach)];
    const left = width / 2 + (this.origin[X] - view.x) * scale, top = height / 2 + (this.origin[Y] - view.y) * scale, blurs = this.control("blur").checked;
    this.run(name, pause, corner(-1), corner(1), () => {
      const raster = new Raster(width, height, selection), margin = reach * scale;
      return {
        add(records) {
          const packed = wordsOf(records);
          for (let at = 0; at < records.length; at += selection.words) {
            const x = left + records[at + X] * scale, y = top + records[at + Y] * scale;
            if (x < -margin || y < -margin || x > width + margin || y > height + margin || !selection.passes(records, at)) continue;
            const sigma = blurs ? Math.max(records[at + UNCERTAINTY] * scale, 0) : -1;
            raster.add(x, y, sigma, sigma, selection.shade(records, at, packed[at + FRAME_AND_CHANNEL]));
          }
        },
        show: (share, last) => show(() => this.tint({view, share, selection, density: raster.density()}), last),
      };
    });
  }

  draw() {
    this.describe(this.after.drawn);
    super.draw();
    const pane = this.panes.at(-1), shrink = Math.min(1, Math.sqrt(MOST_PIXELS / (pane.width * pane.height)));
    const view = this.view(Math.round(shrink * pane.width), Math.round(shrink * pane.height)), key = JSON.stringify(view);
    if (key === this.wanted) return;
    // A change that follows another closely is part of a gesture.
    const now = performance.now(), pause = now - this.changed < 150 ? 60 : 0;
    let shown = -Infinity;
    [this.wanted, this.changed] = [key, now];
    this.render("view", pause, view, (finish, last) => {
      if (!last && performance.now() - shown < 250) return;
      this.after.drawn = finish();
      if (this.zoom === 1) this.after.overview = this.after.drawn;
      shown = performance.now();
      this.tell(this.after.drawn.share, last);
      this.draw();
    });
  }

  // describe gives the layer the colour scale of something that was drawn.
  describe(drawn) {
    if (!drawn) return;
    const {by} = drawn.selection, offset = by === "time" ? this.points.firstFrame : 0, [low, top] = this.ranges[by] ?? [];
    Object.assign(this.after, {by, background: drawn.map[0]}, low === undefined
      ? {colours: drawn.map, low: 0, top: drawn.white / drawn.share * (1000 * drawn.view.scale) ** 2, unit: "per µm²"}
      : {colours: this.scene.rainbow.map(colour => colour.map(part => 255 * part)), low: low + offset, top: Math.round(top) + offset, unit: by === "time" ? "(frame)" : "nm (z)"});
  }

  tell(share, last) {
    const part = `1 in ${1 / share} localizations is drawn`;
    this.root.dataset.share = share;
    this.control("status").textContent = share === 1 ? "" : !last ? `${part} so far…`
      : this.points.lacksTiles ? `${part}. The others are in the folder “${this.points.folder}”, which is not beside this page, or is another report's.` : `${part}. Zoom in for all.`;
  }

  colourBar(c, layer, width, height) {
    if (layer.by !== "channel") return super.colourBar(c, layer, width, height);
    const shown = this.scene.channels.filter((_, i) => this.root.querySelectorAll(".channel [type=checkbox]")[i].checked);
    shown.reverse().forEach(({name, colour}, i) => {
      c.fillStyle = `rgb(${colour.map(part => 255 * part)})`;
      label(c, name, width - 15, height - 16 - 18 * i, "right", 14);
    });
  }

  // A figure is drawn anew at its own size.
  save() {
    const width = this.panes.length > 1 ? 1500 : 2400;
    this.render("figure", 0, this.view(width, Math.round(width / this.aspect)), (finish, last) => {
      if (!last) return;
      const onScreen = this.after.drawn;
      this.describe(this.after.drawn = finish());
      super.save(width);
      this.describe(this.after.drawn = onScreen);
    });
  }

  // With the button pressed or Shift held, a drag draws a line.
  beginDrag(event, [dx, dy]) {
    if (!this.drawsLines && !event.shiftKey) return null;
    const place = (dx, dy) => [this.x + dx * this.span, this.y + dy * this.span], from = place(dx, dy);
    return now => {
      this.line = [from, place(...now)];
      this.measure();
      this.draw();
    };
  }

  get lineLength() { return this.line ? Math.hypot(this.line[1][X] - this.line[0][X], this.line[1][Y] - this.line[0][Y]) : 0; }

  get band() { return this.control("band").value > 0 ? +this.control("band").value : roundDown(this.lineLength / 1.5); }

  annotate(c, layer, width, height) {
    super.annotate(c, layer, width, height);
    if (!this.lineLength) return;
    const [from, to] = this.line, scale = width / this.span, half = this.band * scale / 2;
    c.save();
    c.translate(width / 2 + (from[X] - this.x) * scale, height / 2 + (from[Y] - this.y) * scale);
    c.rotate(Math.atan2(to[Y] - from[Y], to[X] - from[X]));
    Object.assign(c, {strokeStyle: "#19b5e6", fillStyle: "#19b5e6", lineWidth: 1}).strokeRect(0, -half, this.lineLength * scale, 2 * half);
    c.fillRect(-2, -half, 3, 2 * half);
    c.restore();
  }

  // measure draws the profile along the line, and in 3-D the band from its side.
  measure() {
    const length = this.lineLength, {line, band, selection, points} = this;
    this.side = null;
    if (this.jobs.profile) this.jobs.profile.cancelled = true;
    if ((this.control("profile").hidden = !length)) return;
    this.control("band").placeholder = band;
    const corner = (pick, side) => [X, Y].map(axis => pick(line[0][axis], line[1][axis]) + side * band / 2);
    this.run("profile", 60, corner(Math.min, -1), corner(Math.max, 1), () => {
      const side = points.hasZ ? this.newSide(length) : null;
      const profile = new Profile(...line.map(end => end.map((value, axis) => value - this.origin[axis])), band, selection, side);
      return {add: records => profile.add(records), show: (share, last) => last && this.showProfile(profile, share)};
    });
  }

  // The side view has one scale along the line and in z.
  newSide(length) {
    const margin = 100, low = this.ranges.depth[0] - margin, high = this.ranges.depth[1] + margin;
    const scale = devicePixelRatio * Math.min((this.control("profile").clientWidth - 60) / length, 420 / (high - low));
    return {high, low, scale, raster: new Raster(Math.ceil(length * scale), Math.ceil((high - low) * scale), this.selection)};
  }

  showProfile(profile, share) {
    const channelOf = curve => profile.selection.byChannel ? this.scene.channels[curve] : null, curves = profile.curves();
    this.measured = {curves, bin: profile.length / PROFILE_BINS, names: curves.map(({channel}) => channelOf(channel)?.name ?? "localizations")};
    plotProfile(this.control("curve"), curves, profile.length, curve => channelOf(curve) ? `rgb(${channelOf(curve).colour.map(part => 180 * part)})` : "#b23a16");
    const lines = curves.map(curve => (channelOf(curve.channel) ? channelOf(curve.channel).name + ": " : "") + describeCurve(curve));
    this.control("widths").textContent = (lines.join("\n") || "The band holds no localization.") + (share < 1 ? `\nOnly 1 in ${1 / share} localizations was counted.` : "");
    this.side = profile.side && {...profile.side, density: profile.side.raster.density()};
    if (this.side) this.showSide();
  }

  // The ticks of z serve as a scale bar for both axes.
  showSide() {
    const {canvas: picture, high, low, scale} = this.tint(this.side), dot = devicePixelRatio, canvas = this.control("side"), left = 58, top = 22;
    Object.assign(canvas, {width: picture.width + left * dot, height: picture.height + (top + 6) * dot}).style.width = canvas.width / dot + "px";
    const c = Object.assign(canvas.getContext("2d"), {fillStyle: "#374151", strokeStyle: "#0000"});
    c.drawImage(picture, left * dot, top * dot);
    c.scale(dot, dot);
    label(c, "z (nm)", left - 7, 11, "right", 12);
    for (let step = roundDown(50 * dot / scale), z = step * Math.ceil(low / step); z <= high; z += step) {
      const y = top + (high - z) * scale / dot;
      c.fillRect(left - 4, y, 4, 1);
      label(c, z, left - 7, y + 4, "right", 12);
    }
  }

  saveProfile() {
    const {curves, bin, names} = this.measured, quoted = name => `"${name.replace(/^[=+\-@]/, "'$&").replaceAll('"', '""')}"`;
    const rows = Array.from({length: PROFILE_BINS}, (_, i) => [+((i + 0.5) * bin).toPrecision(6), ...curves.map(({counts}) => counts[i])]);
    download("profile.csv", "data:text/csv;charset=utf-8," + encodeURIComponent([["distance [nm]", ...names.map(quoted)], ...rows].join("\n") + "\n"));
  }
}
