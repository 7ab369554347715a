package table

import (
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/unicode"

	"github.com/punctum/punctum/internal/shareddata"
)

const pixel = 100

// folderOf writes files, given as name and content in turn.
func folderOf(t *testing.T, files ...string) string {
	t.Helper()
	folder := t.TempDir()
	for pair := range slices.Chunk(files, 2) {
		path := filepath.Join(folder, pair[0])
		if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o777), os.WriteFile(path, []byte(pair[1]), 0o666)); err != nil {
			t.Fatal(err)
		}
	}
	return folder
}

func fileOf(t *testing.T, content string) string {
	return filepath.Join(folderOf(t, "t.csv", content), "t.csv")
}

func mustOpen(t *testing.T, s TruthSettings, path string) *Table {
	t.Helper()
	table, err := s.Open(t.Context(), path, pixel)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = table.Close() })
	return table
}

func allRows(t interface{ Fatal(...any) }, table *Table) (rows []Row) {
	for f, err := range table.Frames() {
		if err != nil {
			t.Fatal(err)
		}
		rows = append(rows, f.Rows...)
	}
	return rows
}

func positions(t *testing.T, table *Table) string {
	var cells []string
	for _, row := range allRows(t, table) {
		cells = append(cells, fmt.Sprintf("%d:%.9g,%.9g", row.Frame, row.X, row.Y))
	}
	return strings.Join(cells, " ")
}

func encoded(e encoding.Encoding, s string) string {
	out, err := e.NewEncoder().String(s)
	if err != nil {
		panic(err)
	}
	return out
}

const (
	clean          = "frame,x [nm],y [nm]\n1,1250.5,300\n12,75,4000.25\n"
	inMicrometres  = "frame,x [µm],y [µm]\n1,1.2505,0.3\n12,0.075,4.00025\n"
	cleanPositions = "1:1250.5,300 12:75,4000.25"
)

func TestEveryWayToSaveATableGivesTheSameRows(t *testing.T) {
	replaced := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(clean) }
	for name, content := range map[string]string{
		"clean":                 clean,
		"semicolons":            replaced(",", ";"),
		"tabs":                  replaced(",", "\t"),
		"bars":                  replaced(",", "|"),
		"spaces":                replaced(",", "   "),
		"decimal commas":        replaced(",", ";", ".", ","),
		"tabs, decimal commas":  replaced(",", "\t", ".", ","),
		"quoted decimal commas": replaced("1250.5", `"1250,5"`, "4000.25", `"4000,25"`),
		"thousands":             replaced("1250.5", `"1,250.5"`, "4000.25", `"4,000.25"`),
		"German thousands":      replaced(",", ";", "1250.5", "1.250,5", "4000.25", "4.000,25"),
		"French thousands":      replaced(",", ";", "1250.5", "1\u202f250,5", "4000.25", "4 000,25"),
		"Swiss thousands":       replaced("1250.5", "1'250.5"),
		"exponents and signs":   replaced("1250.5", "1.2505E+03", "300", "+3e2"),
		"byte-order mark":       "\ufeff" + clean,
		"UTF-16":                encoded(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), replaced(",", "\t", "\n", "\r\n")),
		"UTF-16 unmarked":       encoded(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), inMicrometres),
		"micrometres":           inMicrometres,
		"Windows-1252":          encoded(charmap.Windows1252, inMicrometres),
		"Mac Roman":             encoded(charmap.Macintosh, inMicrometres),
		"DOS":                   encoded(charmap.CodePage850, inMicrometres) + "\x1a",
		"Shift JIS":             encoded(japanese.ShiftJIS, strings.ReplaceAll(inMicrometres, "µ", "μ")),
		"mu lost":               strings.ReplaceAll(inMicrometres, "µ", "?"),
		"CR":                    replaced("\n", "\r"),
		"CR CR LF":              replaced("\n", "\r\r\n"),
		"no last line end":      strings.TrimSpace(clean),
		"padded":                replaced(",", " ,\u00a0", "\n", " \n "),
		"all quoted":            `"` + strings.TrimSuffix(replaced(",", `", "`, "\n", "\"\n\""), `"`),
		"each line in one cell": `"` + strings.TrimSuffix(replaced("\n", "\"\n\""), `"`),
		"blank rows":            replaced("\n", "\n\n,,\n  \n"),
		"trailing separators":   replaced("\n", ",,\n"),
		"title":                 "Positions of x and y, sample 3,,\n2024\n\n" + clean,
		"separator hint":        "sep=;\n" + replaced(",", ";"),
		"comments":              "# made by a script\n" + replaced("300\n", "300\n# a, b, c\n#end\n"),
		"rows commented out":    replaced("]\n", "]\n#3,\"4,5\",6\n", "300\n", "300\n#2,7,8\n  #2,7,8\n\"#2\",7,8\n"),
		"NumPy":                 "# frame x_nm y_nm\n1.0e+00 1.2505e+03 3.0e+02\n1.2e+01 7.5e+01 4.00025e+03\n",
		"rows parted otherwise": "# frame,x [nm],y [nm]\n1 1250.5 300\n12 75 4000.25\n",
		"frames as 12.0":        replaced("\n1,", "\n1.0,", "12,", "12.000,"),
		"any order and case":    "Y (NM),note,FRAME,X_nm\n4000.25,\"a, \"\"b\"\"\nc\",12,75\n300,,1,1250.5\n",
		"pandas index":          ",frame,xnm,ynm\n0,1,1250.5,300\n1,12,75,4000.25\n",
		"pixels":                "frame,x [px],y (pixels)\n1,12.505,3\n12,0.75,40.0025\n",
		"nm before pixels":      "frame,x_pix,y_pix,x_nm,y_nm\n1,9,9,1250.5,300\n12,9,9,75,4000.25\n",
		"two files joined":      "frame,x [nm],y [nm]\n1,1250.5,300\n\ufeffy [um];x [um];frame\n4,00025;0,075;12\n",
		"Picasso":               "frame,x,y,lpx,lpy\n0,12.005,2.5,0.1,0.1\n11,0.25,39.5025,0.1,0.1\n",
		"Elyra": "Index\tFirst Frame\tNumber Frames\tPosition X [nm]\tPosition Y [nm]\r\n1\t1\t5\t1250.5\t300\r\n2\t12\t1\t75\t4000.25\r\n" +
			"\x00\r\r\nVoxelSizeX : 0.1 \xb5m\r\r\nROI List : \r\r\n",
		"rapidSTORM": `# <localizations><field identifier="Position-0-0" unit="nanometer"/><field identifier="Position-0-0-uncertainty" unit="nanometer"/>` +
			`<field identifier="Position-1-0" unit="nanometer"/><field identifier="ImageNumber-0-0"/></localizations>` + "\n1250.5 9 300 0\n75 9 4000.25 11\n",
	} {
		t.Run(name, func(t *testing.T) {
			table := mustOpen(t, TruthSettings{}, fileOf(t, content))
			if got := positions(t, table); got != cleanPositions || table.Warnings != nil {
				t.Errorf("got %s with warnings %q", got, table.Warnings)
			}
		})
	}
}

func TestABadTableIsRefusedWithItsLineAndCause(t *testing.T) {
	for content, want := range map[string]string{
		"":                                      "it is empty",
		"PK\x03\x04\x14\x00":                    "not a text table",
		"1,2.5,3.5\n":                           "line 1: numbers come before any header",
		"1,2.5,3.5\n" + clean:                   "line 1: numbers come before any header",
		"Title\nframe,a,b\n1,2,3\n":             `line 2: no columns for both x and y in "frame,a,b"`,
		"frame,x [furlong],y [furlong]\n1,2,3":  "line 1: no columns for both x and y",
		"id,frame,x,y\n1,1,2,3\nTotal:,1,2,3\n": "line 3: \"Total:\" begins a row that sums up",
		"x,y\n1,2\n":                            "no frame column",
		"frame,x,y,X\n1,2,3,4\n":                "line 1: columns 2 and 4",
		"frame,x [px],y [px]\n1,2,3\n":          "pass --pixel-size",
		clean + "3,abc,5\n":                     `line 4: "abc" in column "x [nm]" is not a number`,
		clean + "\n3,4,\n":                      `line 5: "" in column "y [nm]" has no value`,
		clean + "3,NaN,5\n":                     "line 4: \"NaN\"",
		clean + "#N/A,4,5\n":                    "line 4: \"#N/A\"",
		clean + "3,0x10,5\n":                    "is not a number",
		clean + "3,1e999,5\n":                   "is not a number",
		clean + "3,1e20,5\n":                    "from the origin",
		clean + "3.5,4,5\n":                     "is not a frame number",
		clean + "-1,4,5\n":                      "is not a frame number",
		clean + "3,4":                           "line 4: 2 cells under a header of 3",
		clean + "3,4,5,6,7\n":                   "decimal commas",
		clean + "Total,1325.5,4300\n":           `line 4: "Total"`,
		clean + "3,\"4,5\n":                     "line 4: a quote is opened and never closed",
		clean + "3,\"1,234\",5\n":               "line 4: \"1,234\" in column \"x [nm]\" has a thousands separator, or else mixes",
		clean + "3,\"1,23\",5\n":                "line 4: \"1,23\" in column \"x [nm]\" mixes decimal points and decimal commas",
		"frame,x,y,n\n1,2,3,\"a\n2,3,4,b\"\n":   "line 2: a quote is not closed before the next row",
		clean + strings.Repeat("9", MaxLine+1):  "line 4 is longer than",
	} {
		path := fileOf(t, content)
		_, err := TruthSettings{}.Open(t.Context(), path, 0)
		if err == nil || !strings.Contains(err.Error(), want) || !strings.HasPrefix(err.Error(), path) {
			t.Errorf("%.80q: got %v, want %q", content, err, want)
		}
	}
}

func TestWhatIsAssumedIsSaid(t *testing.T) {
	for _, c := range []struct{ content, rows, warning string }{
		{"frame,x,y\n1,2,3\n", "1:2,3", "--truth-unit"},
		{"frame,xnm,ynm\n1,2,3\n0,4,5\n", "0:4,5 1:2,3", "--truth-first-frame 0"},
		{"frame,xnm,ynm,channel\n1,2,3,a\n1,4,5,b\n", "1:2,3 1:4,5", "--truth-channel"},
		{"frame,xnm,ynm,photons\n1,2,3,NaN\n1,4,5,\n", "1:2,3 1:4,5", "line 2: a cell other than frame, x and y has no value (2 in all)"},
		{"frame\txnm\tynm\n1\t2,125\t3\n", "1:2.125,3", "read as a decimal comma"},
		{"frame;xnm;ynm\n1;2.125;696\n", "1:2.125,696", "such as 2.125 is read as a decimal point"},
		{"frame;xnm;ynm\n1;5,000;3\n2;800;4\n", "1:5000,3 2:800,4", "such as 5,000 is read as a thousands separator"},
		{"frame;xnm;ynm\n1;5.000;3\n2;800;4\n", "1:5000,3 2:800,4", "such as 5.000 is read as a thousands separator"},
		{"frame;xnm;ynm\n1;5,125;3\n2;800;4\n2;9;4\n", "1:5125,3 2:800,4 2:9,4", "thousands separator"},
		{"frame;xnm;ynm\n1;5,125;2,100\n2;1,234;210\n", "1:5125,2100 2:1234,210", "thousands separator"},
		{"frame;xnm;ynm\n1;5,125;2,100\n", "1:5.125,2.1", "read as a decimal comma"},
		{"frame;xnm;ynm\n1;5,125;3\n2;800;4\n", "1:5.125,3 2:800,4", "read as a decimal comma"},
		{"frame,xnm,ynm,photons\n1,2,3,-NaN(IND)\n1,4,5,1.#INF00\n", "1:2,3 1:4,5", "line 2: a cell other than frame, x and y has no value (2 in all)"},
		{"image-ID,probe,x,y,valid\n0,0,2,3,1\n0,0,4,5,0\n", "1:2,3", "1 rows are left out"},
		{"id,frame,xnm,ynm\n#1,1,2,3\n# no row\n#2,1,4,5\n", "1:2,3 1:4,5", "all begin with #"},
		{"frame;xnm;ynm\n1;2.5;2,740\n1;1,250.5;4\n", "1:2.5,2740 1:1250.5,4", "thousands separator"},
		{"frame,xnm,ynm\n", "", "no rows"},
	} {
		table := mustOpen(t, TruthSettings{}, fileOf(t, c.content))
		if got := positions(t, table); got != c.rows || len(table.Warnings) != 1 || !strings.Contains(table.Warnings[0], c.warning) {
			t.Errorf("%q: got %s with warnings %q", c.content, got, table.Warnings)
		}
	}
}

func TestSettingsChangeTheReading(t *testing.T) {
	path := fileOf(t, "frame,x [nm],y [nm],channel\n0,2,3,1.0\n1,4,5,2\n")
	s := TruthSettings{TruthUnit: "px", TruthFirstFrame: new(0), TruthShift: Shift{50, -50}, TruthSwapXY: true, TruthChannel: "1"}
	if table := mustOpen(t, s, path); positions(t, table) != "1:350,150" || table.Warnings != nil {
		t.Errorf("got %s with warnings %q", positions(t, table), table.Warnings)
	}
	_, err := LocalizationSettings{Channel: "3"}.Open(t.Context(), path, 0)
	if err == nil || !strings.Contains(err.Error(), `--localizations-channel with one of ["1.0" "2"]`) {
		t.Errorf("an absent channel gave %v", err)
	}
}

func TestAFolderHoldsAFileForEachFrame(t *testing.T) {
	const bare, full = "xnano,ynano\n", "Ground-truth,frame,xnano,ynano,znano,intensity \n"
	for name, folder := range map[string]string{
		"numbers in names": folderOf(t, "cell2_f12.CSV", bare+"75,4000.25", "cell2_f1.csv", bare+"1250.5,300",
			"cell2_f2.csv", bare, "cell2_f3.csv", "", "._cell2_f1.csv", "\x00\x05", "picture1.png", "\x89PNG"),
		"the challenge": folderOf(t, "activation.csv", full+"1,1,9,9,0,5", "frames/00001.csv", full+"  1,  1, 1250.5, 300, 0, 5 ",
			"frames/00012.csv", full+"  2, 12, 75, 4000.25, 0, 5 "),
	} {
		if table := mustOpen(t, TruthSettings{}, folder); positions(t, table) != cleanPositions || table.Warnings != nil {
			t.Errorf("%s: got %s with warnings %q", name, positions(t, table), table.Warnings)
		}
	}
	if table := mustOpen(t, TruthSettings{}, folderOf(t, "1.csv", clean, "all.csv", clean)); table.Rows != 2 || !strings.Contains(fmt.Sprint(table.Warnings), "all.csv") {
		t.Errorf("with a stray table: %d rows and warnings %q", table.Rows, table.Warnings)
	}
	for want, folder := range map[string]string{
		"both hold frame 1":   folderOf(t, "cell1.csv", clean, "cell2.csv", clean),
		"such as":             folderOf(t, "truth.csv", clean),
		"2.csv: line 2":       folderOf(t, "1.csv", bare+"1,2", "2.csv", bare+"1,?"),
		"name them as in 000": folderOf(t),
	} {
		if _, err := (TruthSettings{}).Open(t.Context(), folder, 0); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestOtherProgramsTables(t *testing.T) {
	for name, want := range map[string]struct {
		rows  int
		first Row
	}{
		"Thunderstorm_dstorm_data.csv":                   {19, Row{Frame: 2001, X: 1320.1097, Y: 26344.7125, Sigma: 143.3058, Photons: 296.5584, Background: 31.3024, BackgroundStd: 5.7722, Uncertainty: 22.9326}},
		"Elyra_dstorm_data.txt":                          {15, Row{Frame: 1, X: 15850.6, Y: 23502.1, Photons: 472, Uncertainty: 8.6}},
		"rapidSTORM_dstorm_data.txt":                     {14, Row{Frame: 1, X: 9657.4, Y: 24533.5, Photons: 33290.1, Background: 767.733}},
		"Nanoimager_dstorm_data.csv":                     {14, Row{Frame: 1, X: 3237.6387, Y: 3575.8945, Photons: 549.3005, Background: 17.8713}},
		"challenge2016_MT0N1HD_activations_first200.csv": {200, Row{Frame: 1120, X: 43.325, Y: 839.83, Photons: 2747.034}},
	} {
		rows := allRows(t, mustOpen(t, TruthSettings{}, shareddata.Path(t, "data/tables/"+name)))
		if len(rows) != want.rows || !slices.ContainsFunc(rows, func(row Row) bool { return near(row, want.first, 0.002) }) {
			t.Errorf("%s: %d rows, from %+v", name, len(rows), rows[0])
		}
	}
}

func TestEachQuantityComesFromTheRightColumn(t *testing.T) {
	whole := Row{Frame: 8, X: 1250, Y: 300, Sigma: 120, Photons: 5279, Uncertainty: 17}
	noWidth, bare := whole, Row{Frame: 8, X: 1250, Y: 300, Photons: 5279}
	noWidth.Sigma = 0
	for content, want := range map[string]Row{
		",frame,x,y,photons,sx,sy,lpx,lpy\n0,7,12,2.5,5279,1.2,1.2,0.17,0.17\n": whole,
		"Channel Name\tX\tY\tXc\tYc\tWidth\tI\tFrame\tPhotons\tLateral Localization Accuracy\tXw\tYw\tXwc\tYwc\n" +
			"1\t9\t9\t9\t9\t240\t9\t8\t5279\t17\t9\t9\t1250\t300\n": whole,
		"Channel Name\tX\tY\tXc\tYc\tFrame\tPhotons\n1\t9\t9\t1250\t300\t8\t5279\n":                                    bare,
		"image-ID,cycle,frame,probe,photon-count,psfx,x,y,precisionx\n7,1,2,1,5279,9,1250,300,17\n7,1,2,0,1,1,1,1,1\n": noWidth,
		"#y, A, x, error_x, probe, sig, t\n300, 5279, 1250, 17, 1.0, 120, 7\n1, 1, 1, 1, 0, 1, 1\n":                    whole,
		"x,y,t,A,nPhotons,error_x,probe\n1250,300,7,9,5279,17,1\n":                                                     noWidth,
		"frame,xnm,ynm,photons,channel\n8,1250.0,300,\"5,279\",1\n":                                                    bare,
		"frame;xnm;ynm;photons;channel\n8;1250;300;5,279;1\n":                                                          bare,
		"frame;xnm;ynm;photons;channel\n8;1250,0;300;5.279;1\n":                                                        bare,
	} {
		var s TruthSettings
		if !strings.Contains(content, "lpx") {
			s.TruthChannel = "1"
		}
		if rows := allRows(t, mustOpen(t, s, fileOf(t, content))); len(rows) != 1 || !near(rows[0], want, 1e-4) {
			t.Errorf("%q: got %+v", content, rows)
		}
	}
}

func TestALengthInPixelsAsksForThePixelSize(t *testing.T) {
	table, err := TruthSettings{}.Open(t.Context(), fileOf(t, "frame,xnm,ynm,uncertainty [px]\n1,2,3,0.1\n"), 0)
	if err != nil || !strings.Contains(fmt.Sprint(table.Warnings), "--pixel-size") {
		t.Errorf("got %+v, %v", table, err)
	}
}

func near(a, b Row, within float64) bool {
	return a.Frame == b.Frame && !slices.ContainsFunc([]float64{
		a.X - b.X, a.Y - b.Y, a.Sigma - b.Sigma, a.Photons - b.Photons, a.Background - b.Background,
		a.BackgroundStd - b.BackgroundStd, a.Uncertainty - b.Uncertainty,
	}, func(difference float64) bool { return math.Abs(difference) > within })
}

func TestReadingStopsWhenCancelled(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := (TruthSettings{}).Open(ctx, fileOf(t, clean), 0); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func TestDetectionsAreReadAndLeaveTheFingerprint(t *testing.T) {
	const header = "frame,x [nm],y [nm],detections\n"
	merged := mustOpen(t, TruthSettings{}, fileOf(t, header+"2,5,6,3\n1,7,8,12\n"))
	if want := []Row{{Frame: 1, X: 7, Y: 8, Detections: 12}, {Frame: 2, X: 5, Y: 6, Detections: 3}}; !merged.HasDetections || !slices.Equal(allRows(t, merged), want) {
		t.Errorf("got %v", allRows(t, merged))
	}
	if raw := mustOpen(t, TruthSettings{}, fileOf(t, "frame,x [nm],y [nm]\n2,5,6\n1,7,8\n")); raw.HasDetections || raw.Fingerprint != merged.Fingerprint {
		t.Errorf("without the column: %+v", raw)
	}
	if _, err := (TruthSettings{}).Open(t.Context(), fileOf(t, header+"1,5,6,2.5\n"), pixel); err == nil || !strings.Contains(err.Error(), "number of detections") {
		t.Errorf("2.5 detections: got %v", err)
	}
}

func TestColumnsInPixelsAreNamedIfThereIsNoPixelSize(t *testing.T) {
	table, err := TruthSettings{}.Open(t.Context(), fileOf(t, "frame,xnm,ynm,sigma [px],z [px]\n1,2,3,4,5\n"), 0)
	if err != nil {
		t.Fatal(err)
	}
	defer table.Close() //nolint:errcheck // only read
	if len(table.Warnings) != 1 || !strings.Contains(table.Warnings[0], `["z [px]" "sigma [px]"], are left out; pass --pixel-size`) {
		t.Errorf("got warnings %q", table.Warnings)
	}
}
