package report

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/punctum/punctum/internal/cloud"
	"github.com/punctum/punctum/internal/score"
	"github.com/punctum/punctum/store"
)

const (
	// headlineTolerance is the tolerance, in nm, that the page gives first place to if it was asked for.
	headlineTolerance = 100
	// curveMolecules is about how many localizations the curve against tolerance is drawn from.
	curveMolecules = 10_000
	// strayShare of the rows must lie in frames that the other table lacks before that is warned of.
	strayShare = 0.05
)

// level is the scores at one tolerance.
type level struct {
	tolerance    float64
	real, chance score.Tally
}

// curve is the scores at many tolerances, from one frame in every stride.
type curve struct {
	tolerances   []float64
	real, chance []score.Tally
	stride       int
}

func newCurve(widest float64, localizations int) curve {
	const steps = 25
	c := curve{real: make([]score.Tally, steps), chance: make([]score.Tally, steps), stride: localizations/curveMolecules + 1}
	for i := range steps {
		c.tolerances = append(c.tolerances, widest*float64(i+1)/steps)
	}
	return c
}

// sought is a true molecule, and whether it was matched.
type sought struct {
	photons float64
	found   bool
}

// scorer matches frame after frame with its truth.
type scorer struct {
	matcher   score.Matcher
	area      score.Rect
	decoys    score.Decoys
	diagnosis *score.Diagnosis
	finePixel float64
	grid      score.GridTally
	// levels has one for each tolerance, and main is the index of the one that the charts show.
	tolerances   []float64
	levels       []level
	main, frames int
	curve        curve
	hasChance    bool

	overTime, chanceOverTime *timeline
	errors                   thinned[score.Pair]
	sought                   thinned[sought]
	// rows receives the scores of each frame.
	rows io.Writer

	found, truth, unfiltered []score.Point
	molecules                []sought
	lucky                    []int
}

func newScorer(s Settings, l localized, localizations int) *scorer {
	area := s.Area(score.Rect(l.field), l.cropped)
	r := &scorer{
		matcher: score.Matcher{Rules: s.Rules}, area: area, finePixel: l.finePixel,
		diagnosis:  score.NewDiagnosis(area, l.cameraPixel, l.first, l.last),
		tolerances: s.Tolerances, curve: newCurve(slices.Max(s.Tolerances), localizations),
		overTime: newTimeline(l.first, l.last), chanceOverTime: newTimeline(l.first, l.last),
	}
	for i, tolerance := range s.Tolerances {
		r.levels = append(r.levels, level{tolerance: tolerance})
		if math.Abs(tolerance-headlineTolerance) < math.Abs(s.Tolerances[r.main]-headlineTolerance) {
			r.main = i
		}
	}
	return r
}

// addScores scores the raw table, over the frames that have a result.
func (d *draft) addScores(l localized, truth *answer) (err error) {
	d.noteTruth(truth)
	s := newScorer(d.settings, l, *d.summary.Localizations)
	var stray strays
	d.summary.Files.FrameScores, err = d.folder.write(frameScoresFile, func(w io.Writer) (err error) {
		s.rows = w
		if _, err := io.WriteString(w, "frame,tolerance [nm],localizations,truth,matched,jaccard,chance jaccard,recall,precision,rmse [nm]\n"); err != nil {
			return err
		}
		stray, err = s.scoreAll(l, truth)
		return err
	})
	if err != nil {
		return err
	}
	if warning := truth.Reading.Warning(truth.name, s.diagnosis.Verdict()); warning != "" {
		d.warn("%s", warning)
	}
	if total := s.levels[0].real; float64(stray.found) > strayShare*float64(total.Found) && stray.frames > truthMargin {
		d.warn("%s covers frames %d to %d only, so the %s of other frames count as false; %s",
			truth.name, truth.First, truth.Last, counted(stray.found, "localization"), d.partAdvice(l, truth.First, truth.Last))
	}
	for _, level := range s.levels {
		d.summary.Scores = append(d.summary.Scores, level.score(s.hasChance))
	}
	if l.finePixel > 0 {
		grid := &GridScores{Pixel: l.finePixel}
		grid.J0, grid.J2, grid.J4 = s.grid.Means()
		d.summary.GridScores = grid
	}
	d.showScores(s)
	return nil
}

// partAdvice says how to score only those of the frames first to last that there are.
func (d *draft) partAdvice(l localized, first, last int) string {
	first, last = max(first, l.first, 1), min(last, l.last)
	switch {
	case first > last:
		return "check that the two belong together"
	case d.summary.ID == 0:
		return fmt.Sprintf("score those frames alone with --frames %d:%d", first, last)
	}
	return fmt.Sprintf("to score those frames alone, repeat the punctum run command with --frames %d:%d and this --truth", first, last)
}

// strays counts the localizations before the truth's first frame and after its last, and their frames.
type strays struct{ found, frames int }

func (s *scorer) scoreAll(l localized, truth *answer) (stray strays, err error) {
	answers := newCursor(truth.frames)
	defer answers.stop()
	// upTo returns the truth of a frame, and deals with that of the frames before it.
	upTo := func(number int) (points []store.TruthPoint, err error) {
		err = answers.through(number, func(known store.TruthFrame) error {
			s.diagnose(known)
			if known.Frame == number {
				points = known.Points
			} else if l.skipsEmpty && known.Frame >= l.first && known.Frame <= l.last {
				return s.add(known.Frame, nil, known.Points)
			}
			return nil
		})
		return points, err
	}
	err = l.points(func(number int, points []cloud.Point) error {
		known, err := upTo(number)
		err = cmp.Or(err, s.add(number, points, known))
		if len(s.found) > 0 && (number < truth.First || number > truth.Last) {
			stray = strays{stray.found + len(s.found), stray.frames + 1}
		}
		return err
	})
	if err == nil {
		_, err = upTo(l.last + truthMargin)
	}
	return stray, err
}

func (s *scorer) diagnose(known store.TruthFrame) {
	s.unfiltered = s.unfiltered[:0]
	for _, p := range known.Points {
		s.unfiltered = append(s.unfiltered, score.Point{X: p.X, Y: p.Y})
	}
	s.diagnosis.AddTruth(known.Frame, s.unfiltered)
}

// take keeps what lies in the area that is scored.
func (s *scorer) take(points []cloud.Point, truth []store.TruthPoint) {
	s.found, s.truth, s.molecules = s.found[:0], s.truth[:0], s.molecules[:0]
	for _, p := range points {
		if at := (score.Point{X: p.X, Y: p.Y}); s.area.Contains(at) {
			s.found = append(s.found, at)
		}
	}
	for _, p := range truth {
		if at := (score.Point{X: p.X, Y: p.Y}); s.area.Contains(at) {
			s.truth, s.molecules = append(s.truth, at), append(s.molecules, sought{photons: p.Photons})
		}
	}
}

func (s *scorer) add(number int, points []cloud.Point, truth []store.TruthPoint) error {
	s.take(points, truth)
	s.diagnosis.AddFound(number, s.found)
	if s.finePixel > 0 {
		s.grid.Add(s.found, s.truth, s.finePixel)
	}
	decoy, hasDecoy := s.decoys.Next(s.truth)
	s.hasChance = s.hasChance || hasDecoy
	s.lucky = s.lucky[:0]
	if hasDecoy {
		s.lucky = append(s.lucky, s.matcher.Count(s.found, decoy, s.tolerances...)...)
	}
	for i, tolerance := range s.tolerances {
		total, here := &s.levels[i], level{tolerance: tolerance}
		pairs := s.matcher.Match(s.found, s.truth, tolerance)
		for _, level := range []*level{total, &here} {
			if level.real.Add(len(s.found), len(s.truth), pairs); hasDecoy {
				level.chance.AddCount(len(s.found), len(decoy), s.lucky[i])
			}
		}
		if i == s.main {
			s.samplePairs(pairs)
			s.overTime.addJaccard(number, here.real)
			s.chanceOverTime.addJaccard(number, here.chance)
		}
		if err := s.writeRow(number, here.score(hasDecoy)); err != nil {
			return err
		}
	}
	if s.frames++; s.frames%s.curve.stride == 0 || s.frames == 1 {
		s.count(s.curve.real, s.truth)
		if hasDecoy {
			s.count(s.curve.chance, decoy)
		}
	}
	return nil
}

// count adds the frame to a tally for each tolerance of the curve.
func (s *scorer) count(tallies []score.Tally, truth []score.Point) {
	for i, matched := range s.matcher.Count(s.found, truth, s.curve.tolerances...) {
		tallies[i].AddCount(len(s.found), len(truth), matched)
	}
}

func (s *scorer) samplePairs(pairs []score.Pair) {
	for _, pair := range pairs {
		s.errors.add(pair)
		s.molecules[pair.Truth].found = true
	}
	for _, molecule := range s.molecules {
		s.sought.add(molecule)
	}
}

// writeRow leaves a ratio empty where it has nothing to be a ratio of.
func (s *scorer) writeRow(number int, c Score) error {
	found, truth := c.TruePositives+c.FalsePositives, c.TruePositives+c.FalseNegatives
	cell := func(x float64, decimals, among int) string {
		if among == 0 {
			return ""
		}
		return fixed(x, decimals)
	}
	chance := ""
	if c.Chance != nil {
		chance = cell(*c.Chance, 4, found+truth)
	}
	_, err := fmt.Fprintf(s.rows, "%d,%s,%d,%d,%d,%s,%s,%s,%s,%s\n", number, brief(c.Tolerance, 7), found, truth, c.TruePositives,
		cell(c.Jaccard, 4, found+truth), chance, cell(c.Recall, 4, truth), cell(c.Precision, 4, found), cell(c.RMSE, 2, c.TruePositives))
	return err
}

func (l level) score(hasChance bool) Score {
	t := l.real
	s := Score{
		Tolerance: l.tolerance, Jaccard: t.Jaccard(), Recall: t.Recall(), Precision: t.Precision(), RMSE: t.RMSE(), Efficiency: t.Efficiency(),
		TruePositives: t.Matched, FalsePositives: t.Found - t.Matched, FalseNegatives: t.Truth - t.Matched,
	}
	if s.BiasX, s.BiasY = t.Bias(); hasChance {
		s.Chance = new(l.chance.Jaccard())
	}
	return s
}

func (t *timeline) addJaccard(frame int, tally score.Tally) {
	t.add(frame, float64(tally.Matched), float64(tally.Found+tally.Truth-tally.Matched))
}
