package main

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"math"
	"os"
	"slices"
	"strconv"

	"gonum.org/v1/gonum/mat"

	"github.com/punctum/punctum/internal/score"
)

// molecule is a row of a table. A value whose column is missing is 0.
type molecule struct {
	score.Point
	frame, photons, uncertainty, bead float64
	blink, track, dye, kind           float64
}

func readMolecules(path string) ([]molecule, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	records, err := csv.NewReader(bytes.NewReader(text)).ReadAll()
	if err != nil || len(records) == 0 || !slices.Contains(records[0], "x [nm]") {
		return nil, errors.Join(fmt.Errorf("%s is not a table of positions", path), err)
	}
	var m molecule
	var rows []molecule
	columns := map[string]*float64{"frame": &m.frame, "x [nm]": &m.X, "y [nm]": &m.Y, "z [nm]": &m.Z,
		"intensity [photon]": &m.photons, "uncertainty_xy [nm]": &m.uncertainty, "bead": &m.bead, "blink": &m.blink, "track": &m.track,
		"dye": &m.dye, "channel": &m.dye, "kind": &m.kind}
	for _, record := range records[1:] {
		for i, cell := range record {
			if field := columns[records[0][i]]; field != nil {
				if *field, err = strconv.ParseFloat(cell, 64); err != nil {
					return nil, fmt.Errorf("%s: %w", path, err)
				}
			}
		}
		rows = append(rows, m)
	}
	return rows, nil
}

func (s scoring) scoreTable(f figures, path, truthPath string) error {
	found, foundErr := readMolecules(path)
	truth, truthErr := readMolecules(truthPath)
	if err := errors.Join(foundErr, truthErr); err != nil {
		return err
	}
	for i := range found {
		found[i].frame -= float64(s.after)
	}
	rows := len(found)
	outside := func(m molecule) bool { return m.frame < s.frames[0] || m.frame > s.frames[1] }
	if found, truth = slices.DeleteFunc(found, outside), slices.DeleteFunc(truth, outside); len(found) < rows {
		f.set("outside", float64(rows-len(found)))
	}
	half := s
	half.tolerance /= 2
	half.scoreMolecules(f, found, truth)
	f["jaccard-half"] = f["jaccard"]
	s.scoreMolecules(f, found, truth)
	return nil
}

// scoreMolecules scores as the SMLM challenge does. The truth's beads, its border and its dimmest quarter count neither
// for nor against. The median shift is first taken out of found, since a PSF has no agreed centre.
func (s scoring) scoreMolecules(f figures, found, truth []molecule) {
	inside := func(m molecule) bool {
		if s.bead != (interval{}) && math.Hypot(m.X-s.bead[0], m.Y-s.bead[1]) < 500 {
			return false
		}
		return s.border == interval{} || min(m.X, m.Y) >= s.border[0] && max(m.X, m.Y) <= s.border[1]-s.border[0]
	}
	var photons []float64
	for _, m := range truth {
		if m.bead == 0 {
			photons = append(photons, m.photons)
		}
	}
	dimmest := quantile(photons, 0.25)
	counts := func(m molecule) bool { return m.bead == 0 && (s.all || m.photons >= dimmest) && inside(m) }

	pairs := s.match(found, truth)
	if s.affine && len(pairs) > 0 {
		found = withoutAffineError(found, pairs)
	}
	var wrong, counted, hits, lateral, axial, covered, wrongDye float64
	for _, m := range found {
		wrong += one(inside(m))
	}
	for _, m := range truth {
		counted += one(counts(m))
	}
	for _, p := range s.match(withoutShift(found, truth, pairs), truth) {
		if wrong -= one(inside(found[p.Found])); counts(truth[p.Truth]) {
			hits, lateral, axial = hits+1, lateral+p.DX*p.DX+p.DY*p.DY, axial+p.DZ*p.DZ
			wrongDye += one(found[p.Found].dye != truth[p.Truth].kind+1)
			reach := 2 * found[p.Found].uncertainty
			covered += one(math.Abs(p.DX) <= reach) + one(math.Abs(p.DY) <= reach)
		}
	}
	f.set("jaccard", hits/(counted+wrong))
	f.set("false", 100*wrong/float64(max(len(found), 1)))
	f.set("xy", math.Sqrt(lateral/hits))
	f.set("covered", 100*covered/(2*hits))
	if slices.ContainsFunc(found, func(m molecule) bool { return m.dye > 0 }) {
		f.set("wrong-dye", 100*wrongDye/hits)
	}
	if s.axial > 0 {
		f.set("z", math.Sqrt(axial/hits))
	}
}

// match pairs as many rows as it can in each frame, and among such pairings takes that of least distance.
func (s scoring) match(found, truth []molecule) (pairs []score.Pair) {
	type group struct {
		indexes [2][]int
		points  [2][]score.Point
	}
	frames := map[float64]group{}
	for side, rows := range [2][]molecule{found, truth} {
		for i, m := range rows {
			m.Z *= one(s.axial > 0)
			g := frames[m.frame]
			g.indexes[side], g.points[side] = append(g.indexes[side], i), append(g.points[side], m.Point)
			frames[m.frame] = g
		}
	}
	matcher := score.Matcher{Rules: score.Rules{AxialTolerance: s.axial}}
	for _, g := range frames {
		for _, p := range matcher.Match(g.points[0], g.points[1], s.tolerance) {
			p.Found, p.Truth = g.indexes[0][p.Found], g.indexes[1][p.Truth]
			pairs = append(pairs, p)
		}
	}
	return pairs
}

// withoutAffineError takes out the least-squares fit of the pairs' errors by a plane.
func withoutAffineError(found []molecule, pairs []score.Pair) []molecule {
	found = slices.Clone(found)
	places, offsets := mat.NewDense(len(pairs), 3, nil), mat.NewDense(len(pairs), 2, nil)
	for i, p := range pairs {
		places.SetRow(i, []float64{1, found[p.Found].X, found[p.Found].Y})
		offsets.SetRow(i, []float64{p.DX, p.DY})
	}
	if a := new(mat.Dense); a.Solve(places, offsets) == nil {
		for i, m := range found {
			found[i].X -= a.At(0, 0) + a.At(1, 0)*m.X + a.At(2, 0)*m.Y
			found[i].Y -= a.At(0, 1) + a.At(1, 1)*m.X + a.At(2, 1)*m.Y
		}
	}
	return found
}

// withoutShift takes out the median error of the pairs.
func withoutShift(found, truth []molecule, pairs []score.Pair) []molecule {
	var dx, dy, dz []float64
	for _, p := range pairs {
		dx, dy, dz = append(dx, found[p.Found].X-truth[p.Truth].X), append(dy, found[p.Found].Y-truth[p.Truth].Y), append(dz, p.DZ)
	}
	x, y, z := quantile(dx, 0.5), quantile(dy, 0.5), quantile(dz, 0.5)
	found = slices.Clone(found)
	for i, m := range found {
		found[i].Point = score.Point{X: m.X - x, Y: m.Y - y, Z: m.Z - z}
	}
	return found
}

// quantile interpolates between the sorted values, of which the first is quantile 0 and the last 1.
func quantile(values []float64, q float64) float64 {
	if len(values) == 0 {
		return 0
	}
	slices.Sort(values)
	whole, part := math.Modf(q * float64(len(values)-1))
	below := values[int(whole)]
	return below + part*(values[min(int(whole)+1, len(values)-1)]-below)
}

func one(condition bool) float64 {
	if condition {
		return 1
	}
	return 0
}
