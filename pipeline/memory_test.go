package pipeline

import (
	"context"
	"errors"
	"math"
	"testing"
	"testing/fstest"
	"testing/synctest"
	"time"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/phantom"
	"github.com/punctum/punctum/internal/unit"
	"github.com/punctum/punctum/restore"
)

func TestTheLeastLimitOfTheControlGroupsCounts(t *testing.T) {
	root := fstest.MapFS{
		"sys/fs/cgroup/slurm/memory.max":             {Data: []byte("9000\n")},
		"sys/fs/cgroup/slurm/job/memory.max":         {Data: []byte("4000\n")},
		"sys/fs/cgroup/slurm/job/step/memory.max":    {Data: []byte("max\n")},
		"sys/fs/cgroup/memory/memory.limit_in_bytes": {Data: []byte("2000\n")},
	}
	for groups, want := range map[string]int64{
		"0::/slurm/job/step\n": 4000, "5:cpu:/slurm\n4:memory:/docker/1f\n0::/\n": 2000, "0::/user\n": math.MaxInt64, "": math.MaxInt64,
	} {
		root["proc/self/cgroup"] = &fstest.MapFile{Data: []byte(groups)}
		if got := cgroupMemory(root); got != want {
			t.Errorf("%q gives %d, want %d", groups, got, want)
		}
	}
}

func TestABlockWaitsForItsMemoryAndGivesItBack(t *testing.T) {
	block := phantom.Recorded(frame.New(16, 4*16), 1, 2, 1)
	settings := restore.Settings{
		Optics: restore.Optics{NA: 1.3, Wavelength: 550, Modality: "confocal"}, Slices: 4, ZStep: 250, Instrument: frame.Instrument{PixelSize: 100},
	}
	calibration, err := restore.Calibrate(t.Context(), block.Unstacked(4).Slices(), settings)
	if err != nil {
		t.Fatal(err)
	}
	synctest.Test(t, func(t *testing.T) {
		budget := newMemoryBudget(1000) // less than any block needs
		solve := func() error {
			ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
			defer cancel()
			_, err := blockSolver(settings, calibration)(ctx, unitInput{pixels: unit.Unpack(block, unit.Shape{Channel: 1, Time: 1, Z: 4}), reserve: budget.reserve}, frame.Work{})
			return err
		}
		if err := errors.Join(solve(), solve()); err != nil {
			t.Fatalf("one after another: %v", err)
		}
		if _, err := budget.reserve(t.Context(), 1); err != nil {
			t.Fatal(err)
		}
		if err := solve(); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("beside another job: %v, want it to wait", err)
		}
	})
}
