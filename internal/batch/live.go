package batch

import (
	"context"
	"time"

	"github.com/punctum/punctum/internal/report"
	"github.com/punctum/punctum/pipeline"
)

const (
	// The pause after an update of a live page is livePause times as long as the update took, within these bounds.
	livePause                         = 30
	liveInterval, longestLiveInterval = 2 * time.Second, 8 * time.Second
	// quietLiveFailures is how many updates in a row may fail without a warning. On Windows a file cannot be
	// replaced at the moment when the browser reads it.
	quietLiveFailures = 2
	// leastLiveTime is how long a run that is not followed must still have to go to get a live page. Its first
	// measurements of drift would add a fifth to a shorter run, which is over before anyone looks.
	leastLiveTime = 5 * time.Second
)

// endsSoon reports whether a run, at its pace over the time that it has had, has less than leastLiveTime to go.
func endsSoon(p pipeline.Progress, elapsed time.Duration) bool {
	finished := p.Done + p.Failed
	return elapsed.Seconds()*float64(p.Total-finished) < leastLiveTime.Seconds()*float64(finished-p.Reused)
}

// showLive keeps a run's live page up to date until stop. A run that is not followed gets one only if it lasts.
// Trouble with the page costs a warning, and never the run.
func (b *Batch) showLive(ctx context.Context, j *job, ingest *pipeline.Ingest, track *tracker) (stop func(ended string)) {
	run, stopped, done := ingest.Run(), make(chan string, 1), make(chan struct{})
	frames := j.dataset.Frames
	if run.Units.Blocked() {
		frames = nil
	}
	go func() {
		defer close(done)
		var live *report.Live
		pause, failures, start := liveInterval, 0, time.Now()
		if j.followed {
			pause = 0
		}
		for ended := ""; ended == ""; {
			select {
			case <-time.After(pause):
			case ended = <-stopped:
				if live == nil {
					return
				}
			}
			if live == nil && !j.followed && endsSoon(track.progress(), time.Since(start)) {
				continue
			}
			if live == nil {
				live = report.NewLive(b.db, run, frames, b.Out)
				b.Log.Info(run.Dataset + ": watch it at " + live.Path())
			}
			began, p := time.Now(), track.progress()
			caughtUp, err := live.Update(context.WithoutCancel(ctx), report.LiveProgress{
				Frames: report.Frames{Total: p.Total, Done: p.Done, Failed: p.Failed}, Leading: ingest.Leading(), Growing: p.Growing, Held: p.Held, Ended: ended,
			})
			pause = min(max(liveInterval, livePause*time.Since(began)), longestLiveInterval)
			if err != nil {
				if failures == quietLiveFailures {
					b.Log.Warn("the live page is not being updated: " + err.Error())
				}
				failures++
				continue
			}
			failures = 0
			if !caughtUp {
				pause = 0
			}
		}
	}()
	return func(ended string) {
		stopped <- ended
		<-done
	}
}
