package report

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/punctum/punctum/internal/atomicfile"
	"github.com/punctum/punctum/internal/locs"
	"github.com/punctum/punctum/internal/page"
	"github.com/punctum/punctum/internal/process"
	"github.com/punctum/punctum/internal/viewer"
)

// openScene shows rows in a first view of 1600 x 1000 nm, margin included, with most of them in tiles. It returns the page's path.
func (b *browser) openScene(rows []locs.Molecule, channels ...string) string {
	dir := b.t.TempDir()
	stream := func(visit locs.Visitor) error { return visit(1, rows) }
	const width, height = 1600 / 1.08, 1000 / 1.08
	points := must(viewer.Write(dir, stream, true, viewer.Limits{Page: 1000, Tile: 2000}))
	scene := &page.Scene{Name: "Rows", Left: 7e6 + 800 - width/2, Top: -height / 2, Channels: channels, Points: points}
	path, p := filepath.Join(dir, pageFile), page.Page{Viewer: &page.Viewer{Width: width, Height: height, Scene: scene}}
	if err := atomicfile.Write(path, p.Write); err != nil {
		b.t.Fatal(err)
	}
	b.open(path)
	return path
}

func (b *browser) set(id string, value any) {
	b.value(fmt.Sprintf(`(e => (e.value = "%v", e.dispatchEvent(new Event("input"))))(document.getElementById(%q))`, value, id))
}

func (b *browser) text(id string) string {
	return b.value(fmt.Sprintf("document.getElementById(%q).textContent", id))
}

// moments returns the mean and the standard deviation, along x and then y, of one colour of a canvas, in its pixels. It leaves out
// margins, which hold the lettering.
func (b *browser) moments(selector string, colour int) (m [4]float64) {
	text := b.value(fmt.Sprintf(`(canvas => {
		const {data, width, height} = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height), sums = [0, 0, 0, 0, 0];
		for (let y = 60; y < height - 60; y++) for (let x = 60; x < width - 60; x++) {
			[x + 0.5, (x + 0.5) ** 2, y + 0.5, (y + 0.5) ** 2, 1].forEach((v, i) => sums[i] += v * data[4 * (y * width + x) + %d]);
		}
		const [x, xx, y, yy] = sums.map(sum => sum / sums[4]);
		return [x, Math.sqrt(xx - x * x), y, Math.sqrt(yy - y * y)];
	})(document.querySelector(%q))`, colour, selector))
	must(fmt.Sscanf(text, "%g,%g,%g,%g", &m[0], &m[1], &m[2], &m[3]))
	return m
}

// checkPointViewer compares what the page draws and measures with rows whose places are known.
func checkPointViewer(b *browser) {
	t, random := b.t, rand.New(rand.NewPCG(1, 2))
	const pane, red, green, left = ".panes canvas", 0, 1, 7e6

	// Each row is a Gaussian as wide as its uncertainty, whichever octave draws it.
	b.openScene([]locs.Molecule{{X: left + 500, Y: 100, Uncertainty: 4, Channel: 1}, {X: left + 1000, Y: -100, Uncertainty: 45, Channel: 2}}, "a", "b")
	scale := must(strconv.ParseFloat(b.value(`document.querySelector(".panes canvas").width / 1600`), 64))
	b.set("contrast", -0.5)
	for hidden, want := range [][4]float64{{1000, 45, 400, 45}, {500, 4, 600, 4}} {
		toggle := fmt.Sprintf(`document.querySelectorAll(".channel [type=checkbox]")[%d].click()`, hidden)
		b.value(toggle)
		for i, got := range b.moments(pane, green-hidden) {
			near(t, "a Gaussian's place or width", got/scale, want[i], 0.3+0.04*want[1])
		}
		b.value(toggle)
	}
	b.finish()

	// Channel 1 is two lines 40 nm apart at z = -100, and channel 2 one between them at z = 200.
	rows := make([]locs.Molecule, 30_000)
	for i := range rows {
		line := i % 3
		rows[i] = locs.Molecule{
			X: left + 780 + 20*float64(line) + 5*random.NormFloat64(), Y: 600*random.Float64() - 300, Z: -100 + 300*float64(line%2), Channel: 1 + line%2,
			Photons: math.Round(100 + 2000*random.ExpFloat64()), Uncertainty: float64(random.IntN(8)), ZUncertainty: 10,
		}
	}
	path := b.openScene(rows, awkwardNames[0], "</script><b>")
	b.expect(`document.getElementById("viewer").dataset.share`, "1")
	b.expect(`document.querySelectorAll(".channel")[1].textContent.trim()`, "</script><b>")
	for range 3 {
		b.do(b.drag("#zoom-in", 0.5, 0.5))
	}
	b.do(b.drag("#line", 0.5, 0.5))
	b.do(b.drag(pane, 0.1, 0.9))
	b.set("band", 300)
	var count string
	var widths, places [3]float64
	lines := strings.Split(b.text("widths"), "\n")
	must(fmt.Sscanf(strings.TrimPrefix(lines[len(lines)-2], awkwardNames[0]), ": %s localizations; FWHM %g, %g nm, at %g, %g nm", &count, &widths[0], &widths[2], &places[0], &places[2]))
	must(fmt.Sscanf(lines[len(lines)-1], "</script><b>: %s localizations; FWHM %g nm, at %g nm", &count, &widths[1], &places[1]))
	for i := range 3 {
		near(t, "a line's FWHM", widths[i], 5*2.355, 0.8)
		near(t, "its place", places[i], 60+20*float64(i), 0.7)
	}
	near(t, "rows in the band", must(strconv.ParseFloat(strings.ReplaceAll(count, ",", ""), 64)), 5000, 200)
	// The side view shows z from -200 to 350 nm in 420 pixels, below a heading.
	near(t, "z of channel 2 in the side view", 350-(b.moments("#side", green)[2]-22)*550/420, 200, 3)

	// The flags that the sliders print keep the rows that the page counts.
	b.set("band", 5000)
	b.set("colour-by", "depth")
	b.changes("a filter", "true", b.drag("#min-photons", 0.5, 0.4), b.drag("#max-uncertainty", 0.5, 0.5))
	var limits Processing
	must(fmt.Sscanf(b.text("flags"), "--min-photons %g --max-uncertainty %g", &limits.MinPhotons, &limits.MaxUncertainty))
	kept, table := 0, locs.Table{First: 1, Last: 1, Rows: func(visit locs.Visitor) error { return visit(1, rows) }}
	_ = must(process.Apply(must(process.SplitBeads(table, 0)), limits)).Rows.Each(func(locs.Molecule) { kept++ }) // it cannot fail
	contains(t, "the profile", b.text("widths"), formatCount(kept)+" localizations")
	b.changes("counting in place of blurring", "true", b.drag("#blur", 0.5, 0.5))
	b.set("colour-by", "time")
	b.finish()

	// With a tile of another report, or none, the page draws what it holds and says so.
	tile := filepath.Join(filepath.Dir(path), viewer.Folder, "0-0.js")
	if err := os.WriteFile(tile, []byte(strings.Replace(read(tile), "(", "(1+", 1)), 0o666); err != nil {
		t.Fatal(err)
	}
	b.open(path)
	contains(t, "the status", b.text("status"), "1 in 4 ", "another report's")
	b.finish()
	if err := os.RemoveAll(filepath.Dir(tile)); err != nil {
		t.Fatal(err)
	}
	b.open(path)
	contains(t, "the status", b.text("status"), "1 in 32 ", "not beside this page")
	b.takeFaults()
}
