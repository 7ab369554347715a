//go:build unix

package endtoend

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestAJointRunIsFollowedAndContinuedFromItsSettings(t *testing.T) {
	t.Parallel()
	stack, out := simulate(t, "--views", "dyes", "--frames", "110", "--width", "32", "--height", "32", "--molecules", "3"), t.TempDir()
	first := summary(t, start(t, "punctum", "run", "--follow", "--exit-idle", "0.1", "--split", "left-right", "--channel", "all", "--joint", "--dyes", "2", "--merge", "--json", "--out", out, stack))
	header, _, _ := strings.Cut(string(must(os.ReadFile(first.Files.Localizations))), "\n")
	if !strings.HasSuffix(header, "uncertainty_xy [nm],dye,intensity_1 [photon],intensity_2 [photon]") || len(first.Dyes) != 2 || first.Dyes[0].FirstShare < 0.7 || first.SelfCheck.Poor {
		t.Errorf("the header is %s, and the run %+v", header, first)
	}
	settings := filepath.Join(t.TempDir(), "settings.toml")
	if err := os.WriteFile(settings, must(os.ReadFile(first.Files.Settings)), 0o666); err != nil {
		t.Fatal(err)
	}
	if again := summary(t, start(t, "punctum", "run", "--config", settings, "--exit-idle", "0.1", "--json", "--out", out, stack)); again.ID != first.ID || again.Frames.Reused != 110 {
		t.Errorf("its settings gave %+v", again)
	}
}
