//go:build unix

package endtoend

import (
	"fmt"
	"runtime"
	"syscall"
	"testing"
	"time"

	"github.com/punctum/punctum/internal/testbed"
)

// cost is what one finished process took.
type cost struct{ megabytes, wallPerFrame, cpuPerFrame float64 }

func measure(b *testing.B, frames int, args ...string) cost {
	began := time.Now()
	p := start(b, "punctum", args...)
	<-p.Exited
	p.Wait(b, 0)
	state := p.Cmd.ProcessState
	peak := float64(state.SysUsage().(*syscall.Rusage).Maxrss)
	if runtime.GOOS != "darwin" {
		peak *= 1024
	}
	perFrame := func(d time.Duration) float64 { return 1000 * d.Seconds() / float64(frames) }
	return cost{peak / 1e6, perFrame(time.Since(began)), perFrame(state.UserTime() + state.SystemTime())}
}

// BenchmarkLongStack sets 100,000 sparse frames beside 10,000. It needs 1 GB of temporary disk.
func BenchmarkLongStack(b *testing.B) {
	for b.Loop() {
		var runs, reports []cost
		for _, frames := range []int{10_000, 100_000} {
			stack, out := simulate(b, "--frames", fmt.Sprint(frames), "--molecules", "5"), b.TempDir()
			runs = append(runs, measure(b, frames, "run", "--max-iter", "1", "--out", out, stack))
			reports = append(reports, measure(b, frames, "report", "--out", out))
		}
		for i, costs := range [][]cost{runs, reports} {
			name, short, long := []string{"run", "report"}[i], costs[0], costs[1]
			b.Logf("%-6s peak %.0f -> %.0f MB (x%.2f); ms a frame %.3f -> %.3f (x%.2f); CPU ms a frame %.3f -> %.3f (x%.2f)", name,
				short.megabytes, long.megabytes, long.megabytes/short.megabytes,
				short.wallPerFrame, long.wallPerFrame, long.wallPerFrame/short.wallPerFrame,
				short.cpuPerFrame, long.cpuPerFrame, long.cpuPerFrame/short.cpuPerFrame)
		}
	}
}

// BenchmarkLargeFrames deblurs frames of 2048x2048 through a server with default settings.
func BenchmarkLargeFrames(b *testing.B) {
	const frames = 4
	stack := simulate(b, "--frames", fmt.Sprint(frames), "--width", "2048", "--height", "2048", "--molecules", "20000")
	for name, release := range map[string]testbed.Release{"current": testbed.Current, "installed": testbed.Installed} {
		b.Run(name, func(b *testing.B) {
			url := testbed.NewServer(b, release, "").Start(b).URL
			start(b, "worker", "--nats", url)
			for b.Loop() {
				c := measure(b, frames, "ingest", "--nats", url, "--out", b.TempDir(), "--task", "deblur", "--fwhm", "260", "--max-iter", "5", stack)
				b.ReportMetric(c.megabytes, "ingest-MB")
				b.ReportMetric(c.wallPerFrame, "ms/frame")
			}
		})
	}
}
