const PROFILE_BINS = 600, FWHM_IN_SIGMAS = 2.3548;
// WIDTH_NOISE is the scatter of a measured width in per cent, times the root of the peak's rows, as seen on simulated Gaussians.
const WIDTH_NOISE = 120;

// A Profile counts the localizations in a band by their distance along it. It counts positions, not the drawn Gaussians,
// which would widen every peak.
class Profile {
  // The band runs from one place to another and has a width, all in nm. A side view has a raster and a range of z.
  constructor(from, to, width, selection, side) {
    Object.assign(this, {from, width, selection, side, length: Math.hypot(to[0] - from[0], to[1] - from[1]), counts: new Map()});
    this.direction = [(to[0] - from[0]) / this.length, (to[1] - from[1]) / this.length];
  }

  add(records) {
    const {selection, side, length} = this, [x0, y0] = this.from, [dx, dy] = this.direction, packed = wordsOf(records);
    for (let at = 0; at < records.length; at += selection.words) {
      const x = records[at + X] - x0, y = records[at + Y] - y0, along = x * dx + y * dy;
      if (along < 0 || along >= length || Math.abs(y * dx - x * dy) > this.width / 2 || !selection.passes(records, at)) continue;
      const shade = selection.shade(records, at, packed[at + FRAME_AND_CHANNEL]), curve = selection.byChannel ? shade / 3 : 0;
      if (selection.byChannel && !selection.colours.subarray(shade, shade + 3).some(Boolean)) continue;
      if (!this.counts.has(curve)) this.counts.set(curve, new Float64Array(PROFILE_BINS));
      this.counts.get(curve)[along / length * PROFILE_BINS | 0]++;
      side?.raster.add(along * side.scale, (side.high - records[at + Z]) * side.scale,
        records[at + UNCERTAINTY] * side.scale, (records[at + Z_UNCERTAINTY] || records[at + UNCERTAINTY]) * side.scale, shade);
    }
  }

  // curves measures each channel's counts. Lengths are in nm.
  curves() {
    const bin = this.length / PROFILE_BINS;
    return [...this.counts].sort(([a], [b]) => a - b).map(([channel, counts]) => {
      const {smooth, peaks} = measureProfile(counts);
      return {channel, counts, smooth, bin, rows: counts.reduce((a, b) => a + b), peaks: peaks.map(p => ({centre: (p.centre + 0.5) * bin, fwhm: p.fwhm * bin, rows: p.rows}))};
    });
  }
}

// measureProfile finds the peaks with as little smoothing as the highest one's width and count allow, which it learns by starting
// too wide. Noise makes a peak higher and so narrower, so it measures them with twice that, unless some then merge. It returns their
// centres and their full widths at half maximum, less the smoothing, in bins.
function measureProfile(counts) {
  let best;
  for (let round = 0, sigma = counts.length / 25; round < 8; round++) {
    const found = findPeaks(counts, sigma), [highest] = found.peaks;
    if (highest || !best) best = found;
    const next = highest ? Math.max(0.8 * highest.fwhm / FWHM_IN_SIGMAS * highest.rows ** -0.2, 0.5) : sigma / 1.5;
    if (highest && Math.abs(next / sigma - 1) < 0.05) break;
    sigma = Math.max(next, sigma / 2);
  }
  const smoother = findPeaks(counts, 2 * best.sigma);
  if (best.peaks.length && smoother.peaks.length === best.peaks.length) best = smoother;
  best.peaks.sort((a, b) => a.centre - b.centre);
  return best;
}

function smoothed(counts, sigma) {
  const bell = Array.from({length: Math.ceil(4 * sigma)}, (_, i) => Math.exp(-((i / sigma) ** 2) / 2));
  return counts.map((_, i) => {
    let sum = 0, weight = 0;
    for (let j = Math.max(i + 1 - bell.length, 0); j < Math.min(i + bell.length, counts.length); j++) {
      sum += bell[Math.abs(i - j)] * counts[j];
      weight += bell[Math.abs(i - j)];
    }
    return sum / weight;
  });
}

// findPeaks returns, highest first, the maxima from which the smoothed counts fall half way to their floor on both sides. They must stand
// four standard deviations of counting noise above the floor, and be a fifth as high as the highest.
function findPeaks(counts, sigma) {
  const curve = smoothed(counts, sigma), floor = quantile(curve.slice().sort(), 0.15), top = Math.max(...curve) - floor, peaks = [];
  curve.forEach((value, i) => {
    const height = value - floor, noise = Math.sqrt((value + floor) / (2 * Math.sqrt(Math.PI) * sigma));
    if (!(value > curve[i - 1] && value >= curve[i + 1] && height > 4 * noise && height > top / 5)) return;
    const half = floor + height / 2, [left, right] = [-1, 1].map(step => {
      let j = i;
      while (curve[j] > half && curve[j] <= value) j += step;
      return curve[j] <= half ? j - step * (half - curve[j]) / (curve[j - step] - curve[j]) : NaN;
    });
    const fwhm = Math.sqrt(Math.max((right - left) ** 2 - (FWHM_IN_SIGMAS * sigma) ** 2, 1));
    if (fwhm) peaks.push({centre: (left + right) / 2, fwhm, height, rows: height * (right - left)});
  });
  return {sigma, smooth: curve, peaks: peaks.sort((a, b) => b.height - a.height)};
}

function describeCurve({rows, peaks, bin}) {
  const list = values => values.map(brief).join(", ") + " nm", counted = `${rows.toLocaleString("en")} localizations`;
  if (!peaks.length) return `${counted}, and no peak that stands clear. Draw the line further to both sides of it, or widen the band.`;
  if (peaks.some(peak => peak.fwhm < 3 * bin)) return `${counted}, and a peak too narrow to measure on so long a line. Draw a shorter one.`;
  const apart = peaks.length > 1 ? `; the ${peaks.length} peaks are ${list(peaks.slice(1).map((peak, i) => peak.centre - peaks[i].centre))} apart` : "";
  return `${counted}; FWHM ${list(peaks.map(peak => peak.fwhm))}, at ${list(peaks.map(peak => peak.centre))}${apart}. ` +
    `Counting noise leaves a width uncertain by ${Math.ceil(WIDTH_NOISE / Math.sqrt(Math.min(...peaks.map(peak => peak.rows))))} % or more.`;
}

// plotProfile draws the curves in localizations a nm, over bars of their counts.
function plotProfile(canvas, curves, length, colourOf) {
  const dot = devicePixelRatio, width = canvas.clientWidth, height = 220, left = 58, top = 12, base = height - 38, group = 6;
  Object.assign(canvas, {width: width * dot, height: height * dot});
  const c = canvas.getContext("2d"), perNm = PROFILE_BINS / length, x = bin => left + bin / PROFILE_BINS * (width - left - 12);
  const bars = curves.map(({counts}) => Array.from({length: PROFILE_BINS / group}, (_, i) => counts.subarray(i * group, (i + 1) * group).reduce((a, b) => a + b) / group));
  const most = Math.max(...bars.flat(), ...curves.map(({smooth}) => Math.max(...smooth))) || 1, y = value => base - value / most * (base - top);
  c.scale(dot, dot);
  curves.forEach(({smooth, channel}, n) => {
    c.fillStyle = c.strokeStyle = colourOf(channel);
    c.globalAlpha = 0.25;
    bars[n].forEach((value, i) => c.fillRect(x(i * group), y(value), x(group) - x(0), base - y(value)));
    Object.assign(c, {globalAlpha: 1, lineWidth: 2}).beginPath();
    smooth.forEach((value, i) => c.lineTo(x(i + 0.5), y(value)));
    c.stroke();
  });
  Object.assign(c, {fillStyle: "#374151", strokeStyle: "#0000"}).fillRect(left, base, width - left - 12, 1);
  for (let step = roundDown(length / 4), at = 0; at <= length; at += step) {
    c.fillRect(x(at * perNm), base, 1, 4);
    label(c, +at.toPrecision(6), x(at * perNm), base + 16, "center", 12);
  }
  for (let step = roundDown(most * perNm / 2), at = 0; at <= most * perNm; at += step) label(c, brief(at), left - 6, y(at / perNm) + 4, "right", 12);
  label(c, "Distance along the line (nm)", (left + width) / 2, height - 4, "center", 12);
  c.rotate(-Math.PI / 2);
  label(c, "Localizations a nm", -(top + base) / 2, 12, "center", 12);
}
