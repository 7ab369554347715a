package report

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/punctum/punctum/internal/locs"
	"github.com/punctum/punctum/internal/page"
	"github.com/punctum/punctum/internal/process"
	"github.com/punctum/punctum/internal/register"
	"github.com/punctum/punctum/internal/stack"
	"github.com/punctum/punctum/store"
)

// Channel is one of the runs that an input's channels have.
type Channel struct {
	Run int64 `json:"run"`
	// Number is the one that --channel takes.
	Number int    `json:"channel"`
	Name   string `json:"name"`
	// Registration leads to the first channel. It is nil for that one, and if there were no beads.
	Registration *register.Registration `json:"registration,omitempty"`
	Warnings     []string               `json:"warnings,omitempty"`
	// Reused is as in Request.
	Reused int `json:"-"`
}

func (c Channel) toFirst() register.Map {
	if c.Registration == nil {
		return register.Map{}
	}
	return c.Registration.Map
}

// RememberChannels stores with the first run which the others are, so that a later report shows them together too.
func RememberChannels(ctx context.Context, db *store.DB, channels []Channel) error {
	description, err := json.Marshal(channels)
	if err != nil {
		return err
	}
	return db.SetChannels(ctx, channels[0].Run, description)
}

// ChannelsOf returns the channels of which a run is the first, or none.
func ChannelsOf(ctx context.Context, db *store.DB, run int64) (channels []Channel, err error) {
	view, err := db.View(ctx, run)
	if err != nil {
		return nil, err
	}
	defer view.Close()
	description, err := view.Channels(ctx)
	if description != nil && json.Unmarshal(description, &channels) != nil {
		return nil, fmt.Errorf("run %d: the list of its channels is damaged; repeat its command", run)
	}
	return channels, err
}

// channelSet is the open runs of an input's channels.
type channelSet struct {
	channels []Channel
	views    []*store.View
	// reports has the page of each but the first.
	reports []string
	// The rest is for localizations. Raw is all their molecules, registered and without bleed-through, and processed what
	// the steps make of that. Channels that take turns have the first one's frames there.
	raw       locs.Table
	processed process.Result
	leaks     []process.Leak
	inTurn    bool
}

// WriteChannels makes the folder of each channel's run. That of the first shows them all, and has the combined file.
func WriteChannels(ctx context.Context, db *store.DB, channels []Channel, request Request) (summaries []Summary, err error) {
	set := &channelSet{channels: channels, reports: make([]string, len(channels))}
	for _, c := range channels {
		view, err := db.View(ctx, c.Run)
		if err != nil {
			return nil, err
		}
		defer view.Close() //nolint:gocritic // all are read until the first report is written
		set.views = append(set.views, view)
	}
	if set.views[0].Run.Results == store.RowResults {
		if err := set.combineTables(ctx, request.Processing); err != nil {
			return nil, err
		}
	}
	summaries = make([]Summary, len(channels))
	for i, c := range slices.Backward(channels) {
		request.Reused, request.among = c.Reused, membership{set, i}
		if summaries[i], err = Write(ctx, db, c.Run, request); err != nil {
			return nil, err
		}
		set.reports[i] = summaries[i].Files.Report
	}
	return summaries, nil
}

// membership is a run's place among the channels of its input. Its zero value is that of a run by itself.
type membership struct {
	*channelSet
	index int
}

// leads is true for the first of several channels.
func (m membership) leads() bool { return m.channelSet != nil && m.index == 0 }

// sharedDrift is the drift of all the channels in the coordinates and the frames of this one, or nil.
func (m membership) sharedDrift() *process.Result {
	if m.channelSet == nil {
		return nil
	}
	shared := m.processed
	shared.Drift = shared.Drift.Before(m.channels[m.index].toFirst())
	for i := range shared.Drift {
		shared.Drift[i].Frame += float64(m.lag(m.index))
	}
	return &shared
}

// lag is how many frames after the first channel another begins.
func (set *channelSet) lag(i int) int {
	return set.views[i].Run.FirstFrame - set.views[0].Run.FirstFrame
}

func (set *channelSet) names() (names []string) {
	for _, c := range set.channels {
		names = append(names, c.Name)
	}
	return names
}

func (set *channelSet) combineTables(ctx context.Context, p Processing) (err error) {
	var all process.Input
	var first localized
	var tables []locs.Table
	apart := make([][][2]int, len(set.views))
	for i, view := range set.views {
		l, err := storedTable(ctx, view)
		if err != nil {
			return err
		} else if i == 0 {
			first = l
		}
		residuals, err := readPhases(ctx, view)
		if err != nil {
			return err
		}
		t, lag := process.Registered(l.Table, set.channels[i].toFirst(), first.Field), set.lag(i)
		in, err := process.SplitBeads(renumbered(t, func(frame int) int { return frame - lag }), len(l.model.Beads))
		if err != nil {
			return err
		}
		tables, all.Beads, set.inTurn = append(tables, in.Table), cmp.Or(all.Beads, in.Beads), set.inTurn || lag != 0
		for _, stretch := range residuals.poorFrames() {
			apart[i] = append(apart[i], [2]int{stretch[0] - lag, stretch[1] - lag})
		}
	}
	set.raw = process.Combine(tables, set.names())
	if !set.inTurn {
		if set.raw, set.leaks, err = process.WithoutBleedThrough(set.raw); err != nil {
			return err
		}
	}
	all.Table, all.FrameTime, all.ExposureTime = set.raw, first.frameTime, first.exposureTime
	if p.KeepFrames == (stack.Range{}) { // Each channel has poor frames of its own.
		all.Rows = all.Rows.Edit(func(frame int, rows []locs.Molecule) []locs.Molecule {
			return slices.DeleteFunc(rows, func(m locs.Molecule) bool { return !p.Keeps(frame, apart[m.Channel-1]) })
		})
	}
	if all.Numbered {
		all.Table = process.Blinks(all.Table)
	}
	if set.processed, err = process.Apply(all, numberingOf(first.run).inUnits(p)); errors.As(err, new(*process.NoDriftError)) {
		return usagef("--drift-from beads: in %s, %v; use --drift-from molecules", first.run.Dataset, err)
	}
	return err
}

// addCombinedTable writes the channels' molecules as one table, and returns it.
func (set *channelSet) addCombinedTable(d *document, s Settings, l localized) (locs.Table, error) {
	t := set.processed.Table
	section := set.section(d, l.cameraPixel)
	section.Text = fmt.Sprintf("The image and the combined table show all the channels. Any scores are of them all, unless they take turns, and the other figures of %q.", set.channels[0].Name)
	for _, leak := range set.leaks {
		from, into := set.channels[leak.From-1], set.channels[leak.Into-1]
		leak.From, leak.Into = from.Number, into.Number
		text := fmt.Sprintf("%.0f %% of the rows of %q lie on a molecule of %q, with %.0f %% of its light", 100*leak.Rows, into.Name, from.Name, 100*leak.Share)
		d.summary.BleedThrough = append(d.summary.BleedThrough, leak)
		if leak.Removed {
			section.Text += " " + text + ": they are bleed-through, and are left out."
		} else {
			d.warn("%s. That is too much for bleed-through, so the combined table has them twice; if each molecule shines in both, add --joint", text)
		}
	}
	for _, warning := range set.processed.Warnings {
		if !slices.Contains(d.summary.Warnings, warning) {
			d.summary.Warnings = append(d.summary.Warnings, warning)
		}
	}
	if set.processed.Drift != nil {
		section.Text += " One drift is measured from them all, and removed from each."
	}
	d.add(section)
	extras := []extraColumn{{"channel", func(m locs.Molecule) float64 { return float64(set.channels[m.Channel-1].Number) }}}
	if set.processed.Tracking != nil {
		extras = append(extras, extraColumn{"track", func(m locs.Molecule) float64 { return float64(m.Track) }})
	}
	numbered := *d // Only the combined table puts each channel's rows back into its own frames.
	for i := range set.views {
		numbered.numbering.lags = append(numbered.numbering.lags, set.lag(i))
	}
	files, err := &d.summary.Files, error(nil)
	if files.Combined, _, err = numbered.writeTable(combinedFile, t, s.parquetMetadata(l.run, true), extras...); err == nil && s.Format == hdf5Format {
		files.CombinedHDF5, err = numbered.writeHDF5(combinedFile, l, t, append(slices.Clip(set.processed.Done), "registered"), extras...)
		d.summary.Warnings = numbered.summary.Warnings
	}
	return t, err
}

// section lists the channels with their registration. The pixel is in nm.
func (set *channelSet) section(d *document, pixel float64) page.Section {
	section := page.Section{Title: "Channels"}
	list := page.Table{Columns: columns("Channel", "Name", "Run", "Its own report"), Wide: true}
	for i, c := range set.channels {
		list.Rows = append(list.Rows, []string{fmt.Sprint(c.Number), c.Name, fmt.Sprint(c.Run), cmp.Or(set.reports[i], "this page")})
		d.summary.Channels = append(d.summary.Channels, ChannelRun{c.Number, c.Name, c.Run})
		d.summary.Warnings = append(d.summary.Warnings, c.Warnings...)
		if run := set.views[0].Run; c.Registration != nil {
			addRegistration(d, &section, c, (float64(run.OriginX)+float64(run.Width)/2)*pixel, (float64(run.OriginY)+float64(run.Height)/2)*pixel)
		}
	}
	section.Tables = append(section.Tables, list)
	return section
}
