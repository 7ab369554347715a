package cli

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/punctum/punctum/pipeline"
)

const (
	// barInterval separates redrawings of the bar, and logInterval the lines that stand in for it.
	barInterval = 200 * time.Millisecond
	logInterval = 10 * time.Second
	// rateSpan is the recent stretch of time over which the rate is taken.
	rateSpan = 30 * time.Second
	// mostActive bounds the runs that a command has going at once.
	mostActive = 64
)

// meter follows the inputs that are being worked on. It shows the progress of the oldest, and knows when
// the workers need another.
type meter struct {
	term   *terminal
	inputs int
	// stop ends the display.
	stop func()
	// changed has a token when a gauge may have moved.
	changed chan struct{}

	mutex  sync.Mutex
	gauges []*gauge
	// pool is the number of jobs that workers were last known to have.
	pool int
}

// gauge is one input's progress. Its meter's mutex guards it.
type gauge struct {
	*meter
	label    string
	progress pipeline.Progress
	// stage, if not empty, is shown in place of the frames.
	stage string
	// marks are recent counts of finished frames, oldest first.
	marks []mark
}

type mark struct {
	at     time.Time
	frames int
}

func startMeter(term *terminal, inputs int) *meter {
	m := &meter{term: term, inputs: inputs, changed: make(chan struct{}, 1)}
	interval := logInterval
	if term.interactive {
		interval = barInterval
	}
	stopped := make(chan struct{})
	var showing sync.WaitGroup
	showing.Go(func() {
		for tick := time.Tick(interval); ; {
			select {
			case <-stopped:
				term.showBar("")
				return
			case now := <-tick:
				m.show(now)
			}
		}
	})
	m.stop = func() {
		close(stopped)
		showing.Wait()
	}
	return m
}

func (m *meter) update(change func()) {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	change()
	select {
	case m.changed <- struct{}{}:
	default:
	}
}

func (m *meter) add(index int, name string) *gauge {
	g := &gauge{meter: m, label: name, stage: "opening"}
	if m.inputs > 1 {
		g.label = fmt.Sprintf("[%d/%d] %s", index+1, m.inputs, name)
	}
	m.update(func() { m.gauges = append(m.gauges, g) })
	return g
}

func (m *meter) remove(g *gauge) {
	m.update(func() { m.gauges = slices.DeleteFunc(m.gauges, func(other *gauge) bool { return other == g }) })
}

func (m *meter) active() int {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	return len(m.gauges)
}

// waitForRoom returns once the active inputs have too few frames left to keep the workers busy.
func (m *meter) waitForRoom(ctx context.Context) error {
	for !m.hasRoom() && ctx.Err() == nil {
		select {
		case <-m.changed:
		case <-ctx.Done():
		}
	}
	return ctx.Err()
}

func (m *meter) hasRoom() bool {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	left := 0
	for _, g := range m.gauges {
		left += g.progress.Total - g.progress.Done - g.progress.Failed
	}
	return left <= 2*m.pool && len(m.gauges) < mostActive
}

func (m *meter) show(now time.Time) {
	var text string
	m.mutex.Lock()
	if len(m.gauges) > 0 {
		text = m.gauges[0].describe(now, m.term.width())
	}
	m.mutex.Unlock()
	if m.term.interactive {
		m.term.showBar(text)
	} else if text != "" {
		m.term.log.Info(text)
	}
}

func (g *gauge) observe(p pipeline.Progress) {
	g.update(func() {
		g.progress, g.stage = p, ""
		if p.Reading && p.Done == p.Total {
			g.stage = "calibrating"
		}
		if p.Jobs > 0 {
			g.pool = p.Jobs
		}
	})
}

func (g *gauge) announce(stage string) { g.update(func() { g.stage = stage }) }

// begin says which run the input is, and starts the clock for its rate.
func (g *gauge) begin(run int64, p pipeline.Progress) {
	g.update(func() { g.progress, g.stage, g.marks = p, "", []mark{{time.Now(), p.Done + p.Failed}} })
	switch settled := p.Done + p.Failed; {
	case settled == p.Total:
		g.term.log.Info(fmt.Sprintf("%s: run %d is finished already", g.label, run))
	case settled > 0:
		g.term.log.Info(fmt.Sprintf("%s: continuing run %d, with %d of %d frames left", g.label, run, p.Total-settled, p.Total))
	case !g.term.interactive:
		g.term.log.Info(fmt.Sprintf("%s: starting run %d, with 0/%d frames done", g.label, run, p.Total))
	}
}

// describe returns one line, which holds a bar if the given width leaves room for one.
func (g *gauge) describe(now time.Time, width int) string {
	if g.stage != "" {
		return g.label + ": " + g.stage
	}
	p := g.progress
	settled := p.Done + p.Failed
	figures := fmt.Sprintf("%d/%d frames", settled, p.Total)
	if p.Failed > 0 {
		figures += fmt.Sprintf(", %d failed", p.Failed)
	}
	if p.Reading {
		figures += " read"
	} else if rate := g.rate(now, settled); rate > 0 {
		figures += fmt.Sprintf(", %s frames/s, %s left", formatRate(rate), formatSeconds(float64(p.Total-settled)/rate))
	}
	const roomForFigures, shortest, longest = 52, 10, 40
	label := []rune(g.label)
	if width < roomForFigures+2*shortest {
		return g.label + ": " + figures
	}
	if most := width - roomForFigures - shortest; len(label) > most {
		label = append(label[:most-1], '…')
	}
	cells := min(width-roomForFigures-len(label), longest)
	full := cells * settled / max(p.Total, 1)
	return fmt.Sprintf("%s %s%s %s", string(label), strings.Repeat("█", full), strings.Repeat("░", cells-full), figures)
}

// rate is in frames a second, from the oldest recent mark to the newest.
func (g *gauge) rate(now time.Time, settled int) float64 {
	if len(g.marks) == 0 {
		return 0
	}
	if settled > g.marks[len(g.marks)-1].frames {
		g.marks = append(g.marks, mark{now, settled})
	}
	for len(g.marks) > 2 && now.Sub(g.marks[0].at) > rateSpan {
		g.marks = g.marks[1:]
	}
	first, last := g.marks[0], g.marks[len(g.marks)-1]
	if last.frames == first.frames {
		return 0
	}
	return float64(last.frames-first.frames) / last.at.Sub(first.at).Seconds()
}
