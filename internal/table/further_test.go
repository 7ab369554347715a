package table

import (
	"fmt"
	"strings"
	"testing"

	"github.com/punctum/punctum/internal/locs"
	"github.com/punctum/punctum/internal/shareddata"
)

func mustImport(t *testing.T, path string, pixelSize float64) *Table {
	t.Helper()
	table, err := LocalizationSettings{}.Open(t.Context(), path, pixelSize)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = table.Close() })
	return table
}

// furtherCells returns what our CSV has after the usual columns, with a bar for each line's end.
func furtherCells(t *testing.T, table *Table) string {
	var lines []string
	for line := range strings.Lines(string(written(allRows(t, table), table.Further...))) {
		lines = append(lines, strings.Join(strings.Split(strings.TrimSpace(line), ",")[strings.Count(Header, ",")+1:], ","))
	}
	return strings.Join(lines, "|")
}

func TestFurtherColumnsAreCarried(t *testing.T) {
	const start = "frame,xnm,ynm,"
	manyLabels := start + "note,group\n"
	for i := range mostLabels + 1 {
		manyLabels += fmt.Sprintf("1,0,0,cell%d,7\n", i)
	}
	for _, c := range []struct{ content, want, warning, channels string }{
		{start + "group,p\n2,0,0,16777217,0.123456789012\n1,0,0,-1,1e-7\n", "group,p|-1,0.0000001|16777217,0.123456789012", "", ""},
		{"frame;xnm;ynm;chi2;n\n1;0,5;0;1,25;1.200\n", "chi2,n|1.25,1200", "", ""},
		{start + "id,,empty,bead,ok\n1,0,0,4,9,,1,True\n1,0,0,5,9,,0,FALSE\n", "bead,ok|1,1|0,0", "", ""},
		{start + "id\n1,0,0,4\n2,0,0,4\n", "id_imported|4|4", "", ""},
		{start + "trajectory\n1,0,0,0\n1,0,0,NaN\n", "trajectory|0|-1", `["trajectory"] have no value`, ""},
		{start + "Channel\n1,0,0,2\n1,0,0,0\n", "Channel|2|0", "taken together", "[Channel 0 Channel 2] 2"},
		{start + "probe\n1,0,0,Cy3B\n1,0,0,647\n1,0,0,Cy3B\n", "probe|648|647|648", `648 for "Cy3B"`, "[Channel 647 Cy3B] 2"},
		{start + `"a,""b""",=1+1,a_b` + "\n1,0,0,1,2,3\n", "a__b_,_=1+1,a_b_imported|1,2,3", "", ""},
		{start + "a,b\n1,0,0,1,2\n" + start + "c,b\n2,0,0,3,4\n", "a,b|1,2|-1,4", `["c"] are left out`, ""},
		{manyLabels, "group" + strings.Repeat("|7", mostLabels+1), `"note" is left out`, ""},
	} {
		table := mustImport(t, fileOf(t, c.content), 0)
		warnings := strings.Join(table.Warnings, "\n")
		if got := furtherCells(t, table); got != c.want || !strings.Contains(warnings, c.warning) || c.warning == "" && warnings != "" {
			t.Errorf("%.80q gave %.80q, with the warnings %s", c.content, got, warnings)
		}
		if got := fmt.Sprint(table.Channels, " ", allRows(t, table)[0].Channel); c.channels != "" && got != c.channels || c.channels == "" && got != "[] 0" {
			t.Errorf("%.80q has the channels %s", c.content, got)
		}
	}
}

func TestAWidthAlongYAloneIsKeptInHDF5(t *testing.T) {
	rows := func(visit locs.Visitor) error {
		return visit(1, []Row{{Frame: 1, Sigma: 120, Extra: locs.Pack([]float64{150})}})
	}
	w, err := NewPicassoWriter(locs.Table{Rows: rows, Further: []string{"sy"}}, nil, 100, nil)
	if err != nil {
		t.Fatal(err)
	}
	if last := w.columns[len(w.columns)-1]; last.Name != "sy_imported" || last.value(nil, []float64{150}) != 150 {
		t.Errorf("the last column is %s", last.Name)
	}
}

func TestOurTableIsNotTakenForTheProgramThatItsColumnsCameFrom(t *testing.T) {
	nikon := mustImport(t, fileOf(t, "Channel Name\tXc\tYc\tFrame\tXwc\tYwc\n1\t9\t9\t8\t1250\t300\n"), 0)
	if got := positions(t, mustImport(t, fileOf(t, string(written(allRows(t, nikon), nikon.Further...))), 0)); got != "8:1250,300" {
		t.Errorf("got %s", got)
	}
}

func TestAnUnknownUncertaintyIsWrittenAsAPoorOneAndReadAsUnknown(t *testing.T) {
	var text strings.Builder
	w := NewWriter(&text, true, nil, nil)
	if w.Write(Row{Frame: 1, Z: 5}) != nil || w.Flush() != nil || !strings.HasSuffix(text.String(), ",99.999,999.999\n") {
		t.Errorf("got %q", text.String())
	}
	if table := mustImport(t, fileOf(t, text.String()), 0); table.HasUncertainty || table.HasZUncertainty {
		t.Errorf("got %+v", allRows(t, table))
	}
}

func TestTablesOfTrackers(t *testing.T) {
	quot := mustImport(t, shareddata.Path(t, "data/experiments/quot.csv"), 160)
	want := Row{Frame: 1, X: 160 * 29.460987, Y: 160 * 18.891762, Photons: 133.887, Background: 2.1513, Uncertainty: 160 * 0.19818}
	if got := allRows(t, quot)[0]; quot.Rows != 3907 || !near(got, want, 0.001) || quot.Warnings != nil || !strings.Contains(fmt.Sprint(quot.Further), "trajectory") {
		t.Errorf("quot: %d rows from %+v, with %q and the warnings %q", quot.Rows, got, quot.Further, quot.Warnings)
	}
	path := shareddata.Path(t, "data/experiments/palmtracer.txt")
	palm := mustImport(t, path, 0)
	want = Row{Frame: 1, X: 160 * 42.879257, Y: 160 * 187.866104, Photons: 4402.197, Sigma: 160}
	if got := allRows(t, palm)[0]; palm.Rows != 974 || !near(got, want, 0.001) || palm.Warnings != nil || palm.HasZ || !palm.InCounts || palm.Reading.PixelSize != 160 {
		t.Errorf("PALMTracer: from %+v, in %+v", got, palm.Reading)
	}
	if other := mustImport(t, path, 100); other.Reading.PixelSize != 100 || !strings.Contains(fmt.Sprint(other.Warnings), "160 nm") {
		t.Errorf("with another pixel size: %q", other.Warnings)
	}
}
