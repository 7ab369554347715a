package cli

import (
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/stack"
	"github.com/punctum/punctum/pipeline"
)

func fileWith(t *testing.T, content string) string {
	path := filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(path, []byte(content), 0o666); err != nil {
		t.Fatal(err)
	}
	return path
}

func parseRun(args ...string) (*runAction, []string, error) {
	act := new(runAction)
	flags := newFlagSet(act.flags())
	line, err := flags.parse("punctum run", args)
	if err == nil {
		err = flags.apply(line.assignments)
	}
	return act, line.operands, err
}

func TestFlagsComeFromTheLineThenTheFileThenTheEnvironment(t *testing.T) {
	t.Setenv("PUNCTUM_NATS", "environment")
	t.Setenv("PUNCTUM_NATS_TOKEN", "environment")
	t.Setenv("PUNCTUM_NATS_CA", "environment")
	config := fileWith(t, "nats = 'file'\nnats-token = 'file'\nprior = ['tv']\nfwhm = 250")
	act, inputs, err := parseRun("a.tif", "--config", config, "--nats=line", "b.tif", "--prior", "hessian", "--camera-offset", "-3", "--", "--c.tif")
	if err != nil {
		t.Fatal(err)
	}
	if want := (pipeline.Access{URL: "line", Token: "file", CA: "environment"}); act.access != want {
		t.Errorf("got %+v", act.access)
	}
	if !slices.Equal(inputs, []string{"a.tif", "b.tif", "--c.tif"}) || !slices.Equal(act.task.restore.Priors, []string{"hessian"}) {
		t.Errorf("the inputs are %v and the priors %v", inputs, act.task.restore.Priors)
	}
	if act.task.localize.FWHM != 250 || *act.task.restore.CameraOffset != -3 {
		t.Errorf("a shared flag is missing from a task: %+v", act.task)
	}
}

func TestASettingsFileMayBeSavedInAnyWay(t *testing.T) {
	const plain = "# 0.1 µm\npixel-size = 100\nroi = [1, 2, 3, 4]\nout = 'résultats'\n"
	wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(plain)
	legacy, _ := charmap.Windows1252.NewEncoder().String(plain)
	for _, content := range []string{
		plain, "\uFEFF" + plain, wide, legacy, strings.ReplaceAll(plain, "\n", "\r\n"), strings.ReplaceAll(plain, "\n", "\r"),
		strings.NewReplacer("100", `"100"`, "[1, 2, 3, 4]", `"1,2,3,4"`).Replace(plain),
	} {
		act, _, err := parseRun("--config", fileWith(t, content))
		if err != nil || act.task.instrument.PixelSize != 100 || act.output.Out != "résultats" || act.input.ROI != (stack.Region{X: 1, Y: 2, Width: 3, Height: 4}) {
			t.Errorf("%q: got %v", content, err)
		}
	}
}

func TestAFaultySettingsFileIsRefusedByName(t *testing.T) {
	for content, phrase := range map[string]string{
		"pixel_size = 100":        `unknown key "pixel_size"; did you mean pixel-size?`,
		"[camera]\ngain = 2":      `unknown key "camera"`,
		"zoom = 2\nfwhm = 258,21": "line 2",
		"fwhm = [258, 21]":        "--fwhm",
		"config = 'b.toml'":       "cannot name another",
		"zoom = 2.5":              "whole number",
		"zoom = 2\nzoom = 3":      "line 2",
	} {
		if _, _, err := parseRun("--config", fileWith(t, content)); err == nil || !strings.Contains(err.Error(), phrase) {
			t.Errorf("%q: got %v, want %q", content, err, phrase)
		}
	}
}

func TestFiltersAreReadAsPeopleSaveThem(t *testing.T) {
	want := []frame.Frame{{Width: 2, Height: 2, Pix: []float32{0.5, -1, 0, 2}}}
	for _, content := range []string{"0.5,-1,0,2", "My bank\r\n\r\n0,5;-1;0;2\r\n;;;\r\n", "a\tb\tc\td\n5e-1\t-1\t0\t2", ` "0.5", -1, 0, 2`, "0.5 -1 0 2"} {
		if got, err := readFilters(fileWith(t, content)); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%q: got %v, %v", content, got, err)
		}
	}
	for content, phrase := range map[string]string{"1,2,3": "square", "1,2,3,4\n1,x,3,4": "line 2", "1,2,3,NaN": "finite", "": "no filter", "1,2,,3,4": "line 1"} {
		if _, err := readFilters(fileWith(t, content)); err == nil || !strings.Contains(err.Error(), phrase) {
			t.Errorf("%q: got %v, want %q", content, err, phrase)
		}
	}
}

func TestTheBarFitsAndItsRateLeavesOutReusedFrames(t *testing.T) {
	began := time.Now()
	for _, width := range []int{0, 72, 80, 200} {
		g := gauge{label: strings.Repeat("long name ", 9), marks: []mark{{began, 50_000}}, progress: pipeline.Progress{Total: 100_000, Done: 51_000}}
		line := g.describe(began.Add(10*time.Second), width)
		if !strings.HasSuffix(line, "51000/100000 frames, 100 frames/s, 8m10s left") ||
			strings.Contains(line, "█") != (width > 0) || (width > 0 && utf8.RuneCountInString(line) > width) {
			t.Errorf("width %d: %s", width, line)
		}
	}
}
