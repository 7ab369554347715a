package report

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/punctum/punctum/internal/locs"
	"github.com/punctum/punctum/internal/score"
	"github.com/punctum/punctum/store"
)

const (
	// headlineTolerance is the tolerance, in nm, that the headline and charts use, or the nearest one given.
	headlineTolerance = 100
	// curveMolecules is about how many localizations the curve against tolerance is drawn from.
	curveMolecules = 10_000
	// uncoveredShare is the share of the localizations outside the truth's frames that gives a warning.
	uncoveredShare = 0.05
	// beadTolerance is how near a true bead its localization lies, in nm, whatever the tolerance of the scores.
	beadTolerance = 250
)

// toleranceScores holds the scores at one tolerance.
type toleranceScores struct {
	tolerance      float64
	actual, chance score.Tally
}

// curve holds the scores at many tolerances, from one frame in every stride.
type curve struct {
	tolerances     []float64
	actual, chance []score.Tally
	stride         int
}

func newCurve(widest float64, localizations int) curve {
	const steps = 25
	c := curve{actual: make([]score.Tally, steps), chance: make([]score.Tally, steps), stride: localizations/curveMolecules + 1}
	for i := range steps {
		c.tolerances = append(c.tolerances, widest*float64(i+1)/steps)
	}
	return c
}

// trueMolecule is a true molecule, and whether it was matched.
type trueMolecule struct {
	photons float64
	found   bool
}

// scorer matches frame after frame with its truth.
type scorer struct {
	matcher score.Matcher
	area    score.Rect
	// inDepth is true if both tables have z. The lateral matcher ignores it, and finds the depths.
	inDepth bool
	lateral score.Matcher
	depths  subsample[depthPair]
	// decoys supplies the truth of another frame, against which the chance level is scored.
	decoys    score.Decoys
	diagnosis *score.Diagnosis
	finePixel float64
	grid      score.GridTally
	// levels has one for each tolerance, and main is the index of the one that the charts show.
	tolerances               []float64
	levels                   []toleranceScores
	main, frames             int
	curve                    curve
	hasChance, truthHasBeads bool

	overTime, chanceOverTime *timeline
	errors                   subsample[score.Pair]
	trueMolecule             subsample[trueMolecule]
	// rows receives the scores of each frame.
	rows io.Writer

	// These are buffers for the current frame.
	found, truth, wholeTruth []score.Point
	molecules                []trueMolecule
	chanceMatches            []int
}

func newScorer(s Settings, l localized, localizations int, inDepth bool) *scorer {
	if !inDepth {
		s.AxialTolerance = 0
	}
	area := s.Area(score.Rect(l.Field), l.cropped)
	r := &scorer{
		matcher: score.Matcher{Rules: s.Rules}, area: area, finePixel: l.finePixel, inDepth: inDepth,
		diagnosis:  score.NewDiagnosis(area, l.cameraPixel, l.First, l.Last),
		tolerances: s.Tolerances, curve: newCurve(slices.Max(s.Tolerances), localizations),
		overTime: newTimeline(l.First, l.Last), chanceOverTime: newTimeline(l.First, l.Last),
	}
	for i, tolerance := range s.Tolerances {
		r.levels = append(r.levels, toleranceScores{tolerance: tolerance})
		if math.Abs(tolerance-headlineTolerance) < math.Abs(s.Tolerances[r.main]-headlineTolerance) {
			r.main = i
		}
	}
	return r
}

// addScores scores the raw table, over the frames that have a result.
func addScores(d *document, settings Settings, l localized, truth *groundTruth) (err error) {
	d.noteTruth(truth)
	s := newScorer(settings, l, *d.summary.Localizations, l.HasZ && truth.HasZ)
	var outside uncovered
	d.summary.Files.FrameScores, err = d.folder.write(frameScoresFile, func(w io.Writer) (err error) {
		s.rows = w
		header := "frame,tolerance [nm],localizations,truth,matched,jaccard,chance jaccard,recall,precision,rmse [nm]"
		if s.inDepth {
			header += ",axial rmse [nm]"
		}
		if _, err := fmt.Fprintln(w, header); err != nil {
			return err
		}
		outside, err = s.scoreAll(l, truth)
		return err
	})
	if err != nil {
		return err
	}
	if warning := truth.Reading.Warning(truth.name, s.diagnosis.Verdict()); warning != "" {
		d.warn("%s", warning)
	} else {
		warnOfDepths(d, s.depths.items, truth)
	}
	if total := s.levels[0].actual; float64(outside.found) > uncoveredShare*float64(total.Found) && outside.frames > truthMargin {
		d.warn("%s covers frames %d to %d only, so the %s of other frames count as false; %s",
			truth.name, truth.First, truth.Last, countOf(outside.found, "localization"), frameRangeAdvice(l, truth.First, truth.Last))
	}
	for _, level := range s.levels {
		d.summary.Scores = append(d.summary.Scores, s.score(level, s.hasChance))
	}
	if l.finePixel > 0 {
		grid := &GridScores{Pixel: l.finePixel}
		grid.J0, grid.J2, grid.J4 = s.grid.Means()
		d.summary.GridScores = grid
	}
	showScores(d, s, settings.Rules)
	return nil
}

// frameRangeAdvice tells the user how to restrict the scores to the frames from first to last.
func frameRangeAdvice(l localized, first, last int) string {
	first, last = max(first, l.First, 1), min(last, l.Last)
	switch {
	case first > last:
		return "check that the two belong together"
	case l.imported():
		return fmt.Sprintf("score those frames alone with --frames %d:%d", first, last)
	}
	return fmt.Sprintf("to score those frames alone, repeat the punctum run command with --frames %d:%d and this --truth", first, last)
}

// uncovered counts the localizations before the truth's first frame and after its last, and their frames.
type uncovered struct{ found, frames int }

func (s *scorer) scoreAll(l localized, truth *groundTruth) (outside uncovered, err error) {
	truthFrames := newTruthCursor(truth.frames)
	defer truthFrames.stop()
	// upTo returns the truth of a frame. Earlier frames that the table skips as empty are scored on the way.
	upTo := func(number int) (same store.TruthFrame, err error) {
		err = truthFrames.through(number, func(known store.TruthFrame) error {
			s.diagnose(known)
			if known.Frame == number {
				same = known
			} else if l.SkipsEmpty && known.Frame >= l.First && known.Frame <= l.Last {
				return s.add(known.Frame, nil, known)
			}
			return nil
		})
		return same, err
	}
	err = l.Rows(func(number int, points []locs.Molecule) error {
		known, err := upTo(number)
		err = cmp.Or(err, s.add(number, points, known))
		if len(s.found) > 0 && (number < truth.First || number > truth.Last) {
			outside = uncovered{outside.found + len(s.found), outside.frames + 1}
		}
		return err
	})
	if err == nil {
		_, err = upTo(l.Last + truthMargin)
	}
	return outside, err
}

func (s *scorer) diagnose(known store.TruthFrame) {
	s.wholeTruth = s.wholeTruth[:0]
	for _, p := range known.Points {
		s.wholeTruth = append(s.wholeTruth, score.Point{X: p.X, Y: p.Y})
	}
	s.diagnosis.AddTruth(known.Frame, s.wholeTruth)
}

// dropBeads removes the localizations that are matched with the truth's beads.
func (s *scorer) dropBeads(truth store.TruthFrame) {
	s.truth, s.truthHasBeads = s.truth[:0], true
	for _, p := range slices.Concat(truth.Beads, truth.Points) {
		s.truth = append(s.truth, score.Point{X: p.X, Y: p.Y})
	}
	// Nearest first, since the largest matching would hand a bead's row to a molecule that was missed.
	matcher, ofBeads := score.Matcher{Rules: score.Rules{Matching: score.Nearest}}, []int{}
	for _, pair := range matcher.Match(s.found, s.truth, beadTolerance) {
		if pair.Truth < len(truth.Beads) {
			ofBeads = append(ofBeads, pair.Found)
		}
	}
	for _, i := range slices.Backward(ofBeads) {
		s.found = slices.Delete(s.found, i, i+1)
	}
}

// selectScored keeps the localizations and true molecules that lie in the scored area, and are no beads.
func (s *scorer) selectScored(points []locs.Molecule, truth store.TruthFrame) {
	s.found = s.found[:0]
	for _, p := range points {
		if s.found = append(s.found, score.Point{X: p.X, Y: p.Y}); s.inDepth {
			s.found[len(s.found)-1].Z = p.Z
		}
	}
	if len(truth.Beads) > 0 {
		s.dropBeads(truth)
	}
	s.found = slices.DeleteFunc(s.found, func(at score.Point) bool { return !s.area.Contains(at) })
	s.truth, s.molecules = s.truth[:0], s.molecules[:0]
	for i, p := range truth.Points {
		if at := (score.Point{X: p.X, Y: p.Y}); s.area.Contains(at) {
			if s.inDepth && i < len(truth.Depths) {
				at.Z = truth.Depths[i]
			}
			s.truth, s.molecules = append(s.truth, at), append(s.molecules, trueMolecule{photons: p.Photons})
		}
	}
}

func (s *scorer) add(number int, points []locs.Molecule, truth store.TruthFrame) error {
	s.selectScored(points, truth)
	s.diagnosis.AddFound(number, s.found)
	if s.inDepth {
		s.sampleDepths()
	}
	if s.finePixel > 0 {
		s.grid.Add(s.found, s.truth, s.finePixel)
	}
	otherTruth, hasOtherTruth := s.decoys.Next(s.truth)
	s.hasChance = s.hasChance || hasOtherTruth
	s.chanceMatches = s.chanceMatches[:0]
	if hasOtherTruth {
		s.chanceMatches = append(s.chanceMatches, s.matcher.Count(s.found, otherTruth, s.tolerances...)...)
	}
	for i, tolerance := range s.tolerances {
		total, here := &s.levels[i], toleranceScores{tolerance: tolerance}
		pairs := s.matcher.Match(s.found, s.truth, tolerance)
		for _, level := range []*toleranceScores{total, &here} {
			if level.actual.Add(len(s.found), len(s.truth), pairs); hasOtherTruth {
				level.chance.AddCount(len(s.found), len(otherTruth), s.chanceMatches[i])
			}
		}
		if i == s.main {
			s.samplePairs(pairs)
			s.overTime.addJaccard(number, here.actual)
			s.chanceOverTime.addJaccard(number, here.chance)
		}
		if err := s.writeRow(number, s.score(here, hasOtherTruth)); err != nil {
			return err
		}
	}
	if s.frames++; s.frames%s.curve.stride == 0 || s.frames == 1 {
		s.count(s.curve.actual, s.truth)
		if hasOtherTruth {
			s.count(s.curve.chance, otherTruth)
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
		s.trueMolecule.add(molecule)
	}
}

// writeRow writes one frame's scores. A ratio whose denominator is zero is left empty.
func (s *scorer) writeRow(number int, c Score) error {
	found, truth := c.TruePositives+c.FalsePositives, c.TruePositives+c.FalseNegatives
	cell := func(x float64, decimals, denominator int) string {
		if denominator == 0 {
			return ""
		}
		return formatFixed(x, decimals)
	}
	chance := ""
	if c.Chance != nil {
		chance = cell(*c.Chance, 4, found+truth)
	}
	errors := cell(c.RMSE, 2, c.TruePositives)
	if s.inDepth {
		errors += "," + cell(c.AxialRMSE, 2, c.TruePositives)
	}
	_, err := fmt.Fprintf(s.rows, "%d,%s,%d,%d,%d,%s,%s,%s,%s,%s\n", number, formatDigits(c.Tolerance, 7), found, truth, c.TruePositives,
		cell(c.Jaccard, 4, found+truth), chance, cell(c.Recall, 4, truth), cell(c.Precision, 4, found), errors)
	return err
}

func (s *scorer) score(l toleranceScores, hasChance bool) Score {
	t := l.actual
	c := Score{
		Tolerance: l.tolerance, Jaccard: t.Jaccard(), Recall: t.Recall(), Precision: t.Precision(), RMSE: t.RMSE(), Efficiency: t.Efficiency(),
		TruePositives: t.Matched, FalsePositives: t.Found - t.Matched, FalseNegatives: t.Truth - t.Matched,
	}
	if c.BiasX, c.BiasY = t.Bias(); hasChance {
		c.Chance = new(l.chance.Jaccard())
	}
	if s.inDepth {
		c.AxialScore = axialScore(t, s.matcher.AxialTolerance)
	}
	return c
}

func (t *timeline) addJaccard(frame int, tally score.Tally) {
	t.add(frame, float64(tally.Matched), float64(tally.Found+tally.Truth-tally.Matched))
}
