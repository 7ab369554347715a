package cli

import (
	"encoding/csv"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/atomicfile"
	"github.com/punctum/punctum/internal/register"
	"github.com/punctum/punctum/internal/stack"
	"github.com/punctum/punctum/internal/tiff"
)

// spot is a Gaussian of light, at a place in pixels.
type spot struct{ x, y, photons float64 }

func frameOf(random *rand.Rand, width, height int, spots ...spot) frame.Frame {
	const sigma, background = 1.3, 10
	f := frame.New(width, height)
	for i := range f.Pix {
		light := float64(background)
		for _, s := range spots {
			d := math.Hypot(float64(i%width)+0.5-s.x, float64(i/width)+0.5-s.y) / sigma
			light += s.photons * math.Exp(-d*d/2) / (2 * math.Pi * sigma * sigma)
		}
		f.Pix[i] = float32(100 + light + math.Sqrt(light)*random.NormFloat64())
	}
	return f
}

func writeFrames(t *testing.T, path string, frames frame.Frames, series tiff.Series) {
	t.Helper()
	series.Width, series.Height, series.Frames, series.Type, series.PixelSize = frames[0].Width, frames[0].Height, len(frames), tiff.Uint16, 100
	err := atomicfile.Write(path, func(w io.Writer) error {
		out, err := tiff.NewWriter(w, series)
		for i := 0; i < len(frames) && err == nil; i++ {
			err = out.WriteFrame(frames[i])
		}
		if err != nil {
			return err
		}
		return out.Close()
	})
	if err != nil {
		t.Fatal(err)
	}
}

// combinedRows returns the frame, x, y and channel of each row.
func combinedRows(t *testing.T, path string) (rows [][4]float64) {
	t.Helper()
	text, err := os.ReadFile(path)
	records, _ := csv.NewReader(strings.NewReader(string(text))).ReadAll()
	if err != nil || len(records) == 0 {
		t.Fatal("no combined table", err)
	}
	for _, record := range records[1:] {
		var row [4]float64
		for i, name := range []string{"frame", "x [nm]", "y [nm]", "channel"} {
			row[i], _ = strconv.ParseFloat(record[slices.Index(records[0], name)], 64)
		}
		rows = append(rows, row)
	}
	return rows
}

const knownCamera = "run --camera-offset 100 --camera-gain 1 --fwhm 306 "

func TestMirroredHalvesAreRegisteredAndLoseTheirBleedThrough(t *testing.T) {
	t.Chdir(t.TempDir())
	const side, frames = 32, 40
	random := rand.New(rand.NewPCG(1, 2))
	within := func(low, high float64) float64 { return low + (high-low)*random.Float64() }
	right := func(s spot, share float64) spot {
		return spot{2*side - 0.7 - s.x, 1.01*s.y + 0.02*s.x - 0.4, share * s.photons}
	}
	for field := range 4 {
		var beads, strangers []spot
		for k := range 4 {
			b := spot{within(7, 12) + float64(k%2*13), within(7, 12) + float64(k/2*13), 50000}
			beads, strangers = append(beads, b, right(b, 1)), append(strangers, b, spot{side + within(7, 25), within(7, 25), 50000})
		}
		writeFrames(t, "beads"+strconv.Itoa(field)+".tif", frame.Frames{frameOf(random, 2*side, side, beads...)}, tiff.Series{})
		writeFrames(t, "strangers"+strconv.Itoa(field)+".tif", frame.Frames{frameOf(random, 2*side, side, strangers...)}, tiff.Series{})
	}
	var movie frame.Frames
	var truth [][2]spot
	for range frames {
		a, b := spot{within(5, 27), within(5, 12), 5000}, spot{within(5, 27), within(20, 27), 5000}
		movie, truth = append(movie, frameOf(random, 2*side, side, a, right(a, 0.08), right(b, 1))), append(truth, [2]spot{a, b})
	}
	writeFrames(t, "movie.tif", movie, tiff.Series{})

	const line = knownCamera + "--split left-right --channel all movie.tif --register "
	if status, _, stderr := call(strings.Fields(line + "strangers*.tif")...); status == exitDone || !strings.Contains(stderr, "cannot be paired") {
		t.Errorf("beads that do not belong together: status %d, %s", status, stderr)
	}
	runs, _ := reportsOf(t, exitDone, line+"beads*.tif")
	rows := combinedRows(t, runs[0].Files.Combined)
	if len(rows) != 2*frames || *runs[1].Localizations < 1.8*frames || !runs[0].Alignment[0].Mirrored {
		t.Errorf("%d rows of %d molecules, from %d on the right; %+v", len(rows), 2*frames, *runs[1].Localizations, runs[0].Alignment)
	}
	for _, row := range rows {
		if want := truth[int(row[0])-1][int(row[3])-1]; math.Hypot(row[1]-100*want.x, row[2]-100*want.y) > 15 {
			t.Fatalf("the row %v should be at %v", row, want)
		}
	}
	if err := os.Remove("beads0.tif"); err != nil {
		t.Fatal(err)
	}
	if again, _ := reportsOf(t, exitDone, "report"); len(again) != 2 || !slices.Equal(combinedRows(t, again[0].Files.Combined), rows) {
		t.Error("the database alone does not give the same combined table")
	}
}

func TestChannelsThatTakeTurnsKeepTheNumbersOfTheirFrames(t *testing.T) {
	t.Chdir(t.TempDir())
	random, truth := rand.New(rand.NewPCG(3, 4)), "frame,x [nm],y [nm]\n"
	var movie frame.Frames
	var spots []spot
	for number := 1; number <= 25; number++ {
		s := spot{float64(5 + random.IntN(14)), float64(5 + random.IntN(14)), 3000}
		movie, spots = append(movie, frameOf(random, 24, 24, s)), append(spots, s)
		truth += strconv.Itoa(number) + "," + strconv.Itoa(int(100*s.x)) + "," + strconv.Itoa(int(100*s.y)) + "\n"
	}
	writeFrames(t, "movie.tif", movie, tiff.Series{})
	runs, _ := reportsOf(t, exitDone, knownCamera+"--frames 3::2 --channel all --keep-frames 5:20 movie.tif --truth "+fileWith(t, truth))
	rows := combinedRows(t, runs[0].Files.Combined)
	for i, row := range rows {
		if want := spots[i+4]; int(row[0]) != i+5 || int(row[3]) != 1+i%2 || math.Hypot(row[1]-100*want.x, row[2]-100*want.y) > 20 {
			t.Fatalf("row %d is %v, for %v", i, row, want)
		}
	}
	if len(rows) != 16 || runs[0].Frames.Total != 12 || runs[1].Frames.Total != 11 || runs[1].Scores[0].Jaccard != 1 {
		t.Errorf("%d rows, and %+v", len(rows), runs[1])
	}
}

func TestRestoredChannelsLoseTheirChromaticShift(t *testing.T) {
	t.Chdir(t.TempDir())
	const depth = 11
	random, names := rand.New(rand.NewPCG(5, 6)), []string{`a "<&> b`, "µ"}
	var planes frame.Frames
	for k := range 2 * depth {
		shift := float64(k / depth)
		z := float64(k%depth) - 4 - 1.5*shift
		var beads []spot
		for _, at := range [][2]float64{{8, 9}, {22, 7.5}, {10, 19}, {21, 23}} {
			beads = append(beads, spot{at[0] + 1.4*shift, at[1] - 0.6*shift, 40000 * math.Exp(-z*z/5)})
		}
		planes = append(planes, frameOf(random, 32, 32, beads...))
	}
	writeFrames(t, "beads.ome.tif", planes, tiff.Series{Slices: depth, ZStep: 200, Channels: names})
	runs, _ := reportsOf(t, exitDone, "run --task denoise --max-iter 3 --channel all --register beads.ome.tif beads.ome.tif")
	var found [2][]register.Point
	for c := range found {
		stacks, err := stack.ReadZStacks(t.Context(), []string{runs[0].Files.Combined}, c+1)
		if err != nil || stacks[0].Source.ZStep != 200 || !slices.ContainsFunc(stacks[0].Source.Axes, func(a stack.Axis) bool { return slices.Equal(a.Labels, names) }) {
			t.Fatal("the combined stack lacks its names or its step", err)
		}
		found[c] = register.Beads(stacks[0].Planes, 100)
	}
	for _, p := range found[0] {
		if !slices.ContainsFunc(found[1], func(q register.Point) bool { return math.Hypot(p.X-q.X, p.Y-q.Y) < 8 && math.Abs(p.Z-q.Z) < 0.15 }) || len(found[0]) != 4 {
			t.Fatalf("the beads lie at %v", found)
		}
	}
}

func TestOnlyAChannelsOwnPoorFramesLeaveTheCombinedTable(t *testing.T) {
	t.Chdir(t.TempDir())
	const side, frames, crowded = 32, 60, 6
	random := rand.New(rand.NewPCG(3, 4))
	anywhere := func(left float64) spot { return spot{left + 4 + 24*random.Float64(), 4 + 24*random.Float64(), 3000} }
	var movie frame.Frames
	for i := range frames {
		spots := []spot{anywhere(0), anywhere(side)}
		for k := 0; k < 60 && i < crowded; k++ {
			spots = append(spots, anywhere(side))
		}
		movie = append(movie, frameOf(random, 2*side, side, spots...))
	}
	writeFrames(t, "movie.tif", movie, tiff.Series{})
	runs, _ := reportsOf(t, exitDone, knownCamera+"--split left-right --channel all movie.tif")
	var early [3]int
	for _, row := range combinedRows(t, runs[0].Files.Combined) {
		if row[0] <= crowded {
			early[int(row[3])]++
		}
	}
	if early[1] < crowded || early[2] != 0 {
		t.Errorf("the frames that are crowded on the right have %d rows of the left and %d of the right", early[1], early[2])
	}
}
