package main

import (
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/shareddata"
	"github.com/punctum/punctum/internal/tiff"
)

func write(t *testing.T, text string) string {
	path := filepath.Join(t.TempDir(), "table.csv")
	if err := os.WriteFile(path, []byte(text), 0o666); err != nil {
		t.Fatal(err)
	}
	return path
}

func scored(t *testing.T, flags, found, truth string) figures {
	c, err := parseCase("name | | truth " + flags)
	f := figures{}
	if err == nil && strings.HasSuffix(truth, ".csv") {
		err = c.scoreTable(f, found, truth)
	} else if err == nil {
		err = c.scoreImage(f, found, truth)
	}
	if err != nil {
		t.Fatal(err)
	}
	return f
}

func TestEveryRowHasCommittedFigures(t *testing.T) {
	cases, err := readCases("cases.txt")
	if err != nil {
		t.Fatal(err)
	}
	committed, err := readFigures("figures.txt")
	if err != nil || len(committed) != len(cases) {
		t.Errorf("%d rows have figures, of %d: %v", len(committed), len(cases), err)
	}
	for _, c := range cases {
		if committed[c.name]["verdict"] == "" {
			t.Errorf("run: go run ./internal/scorecard -record %s", c.name)
		}
	}
}

func TestBeadsDimMoleculesAndOtherFramesDoNotCount(t *testing.T) {
	truth := write(t, "frame,x [nm],y [nm],intensity [photon],bead\n1,0,0,10,0\n1,1000,0,500,0\n1,2000,0,600,0\n2,0,0,700,0\n2,900,0,9000,1\n")
	// All are shifted by 70 nm. One molecule is missed, one row is false, and one lies before the truth's frames.
	found := write(t, "frame,x [nm],y [nm],uncertainty_xy [nm]\n3,0,0,5\n11,70,0,5\n11,1070,0,5\n12,70,30,5\n12,970,0,5\n12,5000,0,5\n")
	const want = "jaccard=0.500 jaccard-half=0.000 false=20.0 xy=21.2 covered=75 outside=1"
	if got := scored(t, "--after 10", found, truth).String(); got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

func TestMoleculesAreScoredAsByTheIndependentScorer(t *testing.T) {
	script := shareddata.Path(t, "baselines/score.py")
	if exec.Command("/usr/bin/python3", "-c", "import scipy").Run() != nil {
		t.Skip("needs SciPy")
	}
	random := rand.New(rand.NewPCG(1, 2))
	truth, found := "frame,x [nm],y [nm],z [nm],intensity [photon],bead\n", "frame,x [nm],y [nm],z [nm],uncertainty_xy [nm]\n"
	for i := range 1500 {
		x, y, z := 3000*random.Float64(), 3000*random.Float64(), 300*random.NormFloat64()
		truth += fmt.Sprintf("%d,%f,%f,%f,%d,%g\n", 1+i/50, x, y, z, random.IntN(900), one(i%20 == 0))
		for range []int{0, 1, 1, 1, 1, 1, 2}[i%7] {
			found += fmt.Sprintf("%d,%f,%f,%f,30\n", 1+i/50, 1.02*x+40*random.NormFloat64(), y+25+40*random.NormFloat64(), z+60+150*random.NormFloat64())
		}
	}
	truth, found = write(t, truth), write(t, found)
	for _, flags := range []string{"", "--all --affine --tolerance 250 --axial 200 --border 450,3000"} {
		printed, err := exec.Command(script, append([]string{found, truth}, strings.Fields(flags)...)...).Output()
		var want map[string]float64
		if err != nil || json.Unmarshal([]byte(strings.ReplaceAll(string(printed), "'", `"`)), &want) != nil {
			t.Fatalf("%v: %s", err, printed)
		}
		f := scored(t, flags, found, truth)
		for name, c := range map[string]struct{ want, rounding float64 }{
			"jaccard": {want["jaccard"], 0}, "false": {100 * want["false_share"], 0}, "xy": {want["lateral_rmse"], 0.05},
			"z": {want["axial_rmse"], 0.05}, "covered": {100 * want["within_two_uncertainties"], 0.55},
		} {
			if got, _ := strconv.ParseFloat(f[name], 64); math.Abs(got-c.want) > c.rounding+1e-9 {
				t.Errorf("%q: %s is %v, and the scorer's %v", flags, name, got, c.want)
			}
		}
	}
}

func TestImagesAreScoredOverAllPlanes(t *testing.T) {
	image := func(pixels ...float32) string {
		path := filepath.Join(t.TempDir(), "image.tif")
		if err := tiff.WriteFile(path, frame.Frames{{Width: 1, Height: 2, Pix: pixels[:2]}, {Width: 1, Height: 2, Pix: pixels[2:]}}, tiff.Float32, 100); err != nil {
			t.Fatal(err)
		}
		return path
	}
	for flags, want := range map[string]string{"": "22.99", "--omit 2": "23.01", "--swap-yz": "46.02"} {
		if got := scored(t, flags, image(100, 10, 0, 1), image(100, 0, 10, 0))["psnr"]; got != want {
			t.Errorf("%q: the PSNR is %s, want %s", flags, got, want)
		}
	}
}

func TestAFallBeyondTheNoiseOrAnotherVerdictFails(t *testing.T) {
	committed := figures{"jaccard": "0.950", "false": "1.0", "verdict": "passed", "warnings": "0"}
	for change, fails := range map[[2]string]bool{
		{"jaccard", "0.947"}: false, {"jaccard", "0.990"}: false, {"warnings", "1"}: false, {"false", "0.0"}: false,
		{"jaccard", "0.940"}: true, {"jaccard", ""}: true, {"false", "1.6"}: true, {"verdict", "poor"}: true,
	} {
		now := maps.Clone(committed)
		now[change[0]] = change[1]
		if worse, _ := now.compare(committed); len(worse) > 0 != fails {
			t.Errorf("%v gives %q", change, worse)
		}
	}
}

func TestAnotherVectorPathHasMoreNoise(t *testing.T) {
	committed := figures{"jaccard": "0.950", "verdict": "passed"}
	for jaccard, fails := range map[string]bool{"0.940": false, "0.900": true} {
		if worse, _ := (figures{"jaccard": jaccard, "verdict": "passed", "path": "avx2"}).compare(committed); len(worse) > 0 != fails {
			t.Errorf("%s gives %q", jaccard, worse)
		}
	}
}
