package report

import (
	"context"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/simulate"
	"github.com/punctum/punctum/internal/stack"
	"github.com/punctum/punctum/internal/viewer"
	"github.com/punctum/punctum/store"
)

// A report is measured in a process of its own: this test binary, with the variable set to a fixture's folder.
const measureVariable = "PUNCTUM_TEST_MEASURE"

func TestMain(m *testing.M) {
	dir := os.Getenv(measureVariable)
	if dir == "" {
		os.Exit(m.Run())
	}
	ctx, fx := context.Background(), fixture{dir: dir}
	request := Request{Out: fx.out()}
	if len(os.Args) > 1 {
		request.Processing = Processing{Drift: true, Merge: true, MinPhotons: 1}
	}
	s := must(Write(ctx, must(store.OpenExisting(ctx, fx.database())), 1, request))
	// The peak that wait reports would include the parent's.
	_, peak, _ := strings.Cut(read("/proc/self/status"), "VmHWM:")
	fmt.Println(strings.Fields(peak)[0], must(os.Stat(s.Files.Report)).Size())
}

// cost is what one report took, in megabytes and seconds of CPU.
type cost struct{ memory, page, seconds float64 }

func (fx fixture) measure(processed bool) cost {
	if runtime.GOOS != "linux" {
		fx.Skip("reads the peak memory from Linux's /proc")
	}
	child := exec.Command(must(os.Executable()))
	if child.Env, child.Stderr = append(os.Environ(), measureVariable+"="+fx.dir), os.Stderr; processed {
		child.Args = append(child.Args, "processed")
	}
	var c cost
	must(fmt.Sscan(string(must(child.Output())), &c.memory, &c.page))
	return cost{c.memory * 1024 / 1e6, c.page / 1e6, (child.ProcessState.UserTime() + child.ProcessState.SystemTime()).Seconds()}
}

// simulatedFixture holds one run, with its truth if that is wanted.
func simulatedFixture(t testing.TB, settings simulate.Settings, withTruth bool) fixture {
	fx, sim := newFixture(t), must(simulate.New(settings))
	run := fx.localizedRun("large", sim, 12)
	if withTruth {
		path := fx.truthFile("truth.csv", sim, nil)
		truth := must(Request{Truth: path}.OpenTruth(t.Context(), stack.Input{}, store.RowResults, stack.Selection{}, 100))
		defer truth.Close()
		fx.check(truth.Remember(t.Context(), fx.db, run, nil))
	}
	return fx
}

// BenchmarkRows reports on 1 and on 10 million localizations in 512 x 512 pixels: plainly, and then with
// truth, drift correction, merging and a filter.
func BenchmarkRows(b *testing.B) {
	for _, name := range []string{"plain", "everything"} {
		b.Run(name, func(b *testing.B) {
			var costs [2]cost
			for i, frames := range []int{2000, 20_000} {
				costs[i] = simulatedFixture(b, simulate.Settings{
					Frames: frames, Molecules: new(500.0), Width: 512, Height: 512, FilamentCount: 200, BlinkFrames: 2, Spread: 0.4, Drift: 200,
				}, name != "plain").measure(name != "plain")
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(costs[1].memory, "peak-MB")
			b.ReportMetric(costs[1].page, "page-MB")
			b.ReportMetric(costs[1].seconds, "cpu-s")
			b.ReportMetric(costs[1].seconds/costs[0].seconds, "cpu-10M/1M")
		})
	}
}

// BenchmarkFrames compares the peak memory of reports on 100,000 and on 10,000 frames.
func BenchmarkFrames(b *testing.B) {
	var costs [2]cost
	for i, frames := range []int{10_000, 100_000} {
		costs[i] = simulatedFixture(b, simulate.Settings{Frames: frames, Molecules: new(10.0), BlinkFrames: 2, Drift: 200}, true).measure(true)
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(costs[1].memory, "peak-MB")
	b.ReportMetric(costs[1].memory/costs[0].memory, "memory-100k/10k")
}

// BenchmarkSmall times the reports that end ordinary runs.
func BenchmarkSmall(b *testing.B) {
	loop := func(b *testing.B, fx fixture) {
		for b.Loop() {
			fx.report(store.Run{ID: 1}, Request{})
		}
	}
	dense := simulate.Settings{Frames: 361, Molecules: new(225.0)}
	b.Run("80k-localizations", func(b *testing.B) { loop(b, simulatedFixture(b, dense, false)) })
	b.Run("80k-localizations-scored", func(b *testing.B) { loop(b, simulatedFixture(b, dense, true)) })
	b.Run("20-frames-of-512x512", func(b *testing.B) {
		fx := newFixture(b)
		r := fx.restoredRun("stack", 20, 512, 512)
		for n := range r.restored {
			r.input[n], r.restored[n] = randomImage(512, 512), randomImage(512, 512)
			fx.finish(r, n+1)
		}
		loop(b, fx)
	})
}

func randomImage(width, height int) frame.Frame {
	image, random := frame.New(width, height), rand.New(rand.NewPCG(1, 2))
	for i := range image.Pix {
		image.Pix[i] = random.Float32()
	}
	return image
}

// The largest images that a page can hold are filled with noise, which does not compress.
func TestThePageStaysUnder15MB(t *testing.T) {
	if testing.Short() {
		t.Skip("encodes the largest images")
	}
	fx := newFixture(t)
	localized := fx.create(store.Run{Task: localizeTask, Dataset: "wide", FrameCount: 1, PixelSize: 100}, randomImage(pageMeanSide, pageMeanSide))
	fx.record(localized, found(1))
	s := fx.report(localized, Request{Settings: Settings{RenderPixel: 1000}})
	// A row in 3-D takes 28 bytes, and base64 adds a third.
	largestSample := int64(viewer.DefaultLimits.Page * 28 * 4 / 3)
	if size := must(os.Stat(s.Files.Report)).Size() + largestSample; size > 14e6 {
		t.Errorf("a page of localizations can reach %d bytes", size)
	}

	image := randomImage(pageRestoredSide, pageRestoredSide)
	restored := restoration{
		run:   fx.create(store.Run{Task: "deblur", Dataset: "large", FrameCount: 2}, image),
		input: frame.Frames{image, image}, restored: frame.Frames{image, image},
	}
	fx.finish(restored, 1, 2)
	path := fx.report(restored.run, Request{}).Files.Report
	if size := must(os.Stat(path)).Size(); size > 15e6 || size < 5e6 {
		t.Errorf("%s has %d bytes", filepath.Base(path), size)
	}
}
