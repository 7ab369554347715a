package report

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/punctum/punctum/internal/simulate"
	"github.com/punctum/punctum/internal/stack"
	"github.com/punctum/punctum/internal/table"
)

// deepTable writes a simulation's molecules with errors of sigma in x and y and of three times that in z,
// which is then changed.
func (fx fixture) deepTable(name string, sim *simulate.Simulator, sigma float64, change func(z float64) float64) string {
	random, text := rand.New(rand.NewPCG(1, 2)), new(strings.Builder)
	text.WriteString("frame,x [nm],y [nm],z [nm],uncertainty_xy [nm],uncertainty_z [nm]\n")
	for number, molecules := range sim.Truth() {
		for _, m := range molecules {
			fmt.Fprintf(text, "%d,%.2f,%.2f,%.2f,%g,%g\n", number, m.X+sigma*random.NormFloat64(), m.Y+sigma*random.NormFloat64(),
				change(m.Z+3*sigma*random.NormFloat64()), sigma, 3*sigma)
		}
	}
	return fx.file(name, text.String())
}

func unchanged(z float64) float64 { return z }

func (fx fixture) foreignWith(path string, request Request) (Summary, error) {
	request.Out = fx.out()
	return WriteForeign(fx.Context(), stack.Group([]string{path}, false)[0], Foreign{}, request)
}

func TestTablesWithDepthAreScoredInThreeDimensions(t *testing.T) {
	fx, sim := newFixture(t), must(simulate.New(simulate.Settings{PSF: simulate.Astigmatic, Frames: 200, Molecules: new(5.0), Width: 32, Height: 32}))
	found := fx.deepTable("found.csv", sim, 10, unchanged)
	request := Request{Truth: fx.deepTable("truth.csv", sim, 0, unchanged)}
	s := must(fx.foreignWith(found, request))
	near(t, "Jaccard", s.Scores[1].Jaccard, 1, 0)
	near(t, "lateral RMSE", s.Scores[1].RMSE, 14.1, 1)
	near(t, "axial RMSE", s.Scores[1].AxialRMSE, 30, 2)
	near(t, "3-D efficiency", s.Scores[1].Efficiency3D, 100-(14.1+15)/2, 1)
	if len(s.Warnings) > 0 || s.SelfCheck.Poor || !strings.HasPrefix(read(s.Files.Localizations), table.Header3D) {
		t.Errorf("%q, %+v", s.Warnings, s.SelfCheck)
	}
	request.AxialTolerance = 30
	near(t, "recall within one sigma of z", must(fx.foreignWith(found, request)).Scores[1].Recall, 0.68, 0.05)
	if flat := must(fx.foreign(found, fx.truthFile("flat.csv", sim, nil), Foreign{})).Scores[1]; flat.AxialScore != nil || flat.Jaccard != 1 {
		t.Errorf("against a truth without z: %+v", flat)
	}

	request = Request{Truth: fx.deepTable("other.csv", sim, 0, func(z float64) float64 { return 700 - z })}
	_, advice, _ := strings.Cut(strings.Join(must(fx.foreignWith(found, request)).Warnings, ""), "pass --truth-flip-z --truth-z-shift ")
	if _, err := fmt.Sscan(advice, &request.TruthZShift); err != nil {
		t.Fatalf("no advice on a mirrored and shifted truth: %v", err)
	}
	request.TruthFlipZ = true
	near(t, "axial RMSE with the advice", must(fx.foreignWith(found, request)).Scores[1].AxialRMSE, 30, 2)
}

func TestProcessingInDepth(t *testing.T) {
	fx, sim := newFixture(t), must(simulate.New(simulate.Settings{PSF: simulate.Astigmatic, Frames: 400, Molecules: new(10.0), BlinkFrames: 2, AxialDrift: 150, Drift: 100}))
	var request Request
	request.Processing, request.Picasso = Processing{Drift: true, Merge: true, MinZ: new(0.0), MaxZ: new(200.0), MaxZUncertainty: 25}, true
	s := must(fx.foreignWith(fx.deepTable("found.csv", sim, 10, unchanged), request))
	near(t, "drift in z", *s.AxialDrift, 150, 20)
	rows := must(table.TruthSettings{}.Open(t.Context(), s.Files.Processed, 0))
	defer func() { fx.check(rows.Close()) }()
	for f, err := range rows.Frames() {
		fx.check(err)
		for _, row := range f.Rows {
			if row.Z < 0 || row.Z > 200 || row.Detections < 2 {
				t.Fatalf("the filters kept %+v", row)
			}
		}
	}
	if rows.Rows < 50 || !strings.HasPrefix(read(s.Files.Drift), "frame,x [nm],y [nm],z [nm]\n") ||
		!strings.HasPrefix(read(s.Files.Picasso), table.Header3D+",sigma1 [nm],sigma2 [nm]\n") {
		t.Errorf("%d rows are kept, or a table lacks its columns", rows.Rows)
	}
	volume, sum := must(stack.ReadZStacks(t.Context(), []string{s.Files.Volume}, 0))[0], 0.0
	for _, slice := range volume.Planes {
		for _, v := range slice.Pix {
			sum += float64(v)
		}
	}
	near(t, "localizations in the volume", sum, float64(rows.Rows), 0.03*float64(rows.Rows))
	if size := len(read(s.Files.Volume)); size > 2000*rows.Rows {
		t.Errorf("the volume of %d rows takes %d bytes", rows.Rows, size)
	}
	near(t, "its z step", volume.Source.ZStep, s.Volume.ZStep, 1e-6)

	if _, err := fx.foreignWith(fx.truthFile("flat.csv", sim, nil), request); !errors.As(err, new(*UsageError)) {
		t.Errorf("a filter on z of a table that has none: %v", err)
	}
}
