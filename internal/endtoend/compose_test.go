//go:build unix

package endtoend

import (
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/punctum/punctum/internal/shareddata"
	"github.com/punctum/punctum/internal/testbed"
)

var withCompose = flag.Bool("compose", false, "run TestCompose, which needs a Docker engine and takes minutes")

// composeProject is the repository's compose file, on images that are made on this machine.
type composeProject struct {
	t           *testing.T
	root        string
	program     []string
	environment []string
}

func (c composeProject) command(args ...string) *exec.Cmd {
	cmd := exec.Command(args[0], args[1:]...)
	cmd.Dir, cmd.Env = c.root, append(os.Environ(), c.environment...)
	return cmd
}

func (c composeProject) compose(args ...string) []string { return slices.Concat(c.program, args) }

func (c composeProject) output(args ...string) string {
	c.t.Helper()
	var log strings.Builder
	cmd := c.command(args...)
	cmd.Stderr = &log
	output, err := cmd.Output()
	if err != nil {
		c.t.Fatalf("%v: %v\n%s%s", args, err, output, &log)
	}
	return strings.TrimSpace(string(output))
}

func newComposeProject(t *testing.T, data string) composeProject {
	name := fmt.Sprint("punctumtest", os.Getpid())
	c := composeProject{t: t, root: shareddata.Root(t), program: []string{"docker", "compose"}}
	if c.command(c.compose("version")...).Run() != nil {
		c.program = []string{"docker-compose"}
	}
	user := fmt.Sprintf("%d:%d", os.Getuid(), os.Getgid())
	if os.Getuid() == 0 {
		user = "1000:1000"
		c.output("chown", "-R", user, data)
	}
	c.environment = []string{
		"COMPOSE_PROJECT_NAME=" + name, "PUNCTUM_DATA=" + data, "PUNCTUM_USER=" + user, "PUNCTUM_IMAGE=" + name,
		"PUNCTUM_GO_IMAGE=" + name + "-go", "PUNCTUM_RUNTIME_IMAGE=" + name + "-runtime", "PUNCTUM_NATS_IMAGE=" + name + "-nats",
	}
	t.Cleanup(func() {
		// The build stage is an image without a name, which only the stand-in that it came from identifies.
		stages := c.command("docker", "images", "-q", "-f", "dangling=true", "-f", "label=stand-in="+name)
		unnamed, _ := stages.Output()
		_ = c.command(c.compose("--profile", "commands", "down", "--volumes", "--timeout", "2")...).Run()
		images := append(strings.Fields(string(unnamed)), name, name+"-go", name+"-runtime", name+"-nats")
		_ = c.command(append([]string{"docker", "rmi", "--force"}, images...)...).Run() // some may not have been made
	})
	c.output("bash", "internal/endtoend/testdata/images.sh", name, testbed.Current(t))
	return c
}

func TestCompose(t *testing.T) {
	if !*withCompose {
		t.Skip("needs a Docker engine and some minutes; pass -compose")
	}
	stack := simulate(t, "--frames", "3000", "--molecules", "60")
	data := filepath.Dir(stack)
	unbroken := summary(t, start(t, "punctum", "run", "--json", "--out", t.TempDir(), stack))
	c := newComposeProject(t, data)
	c.output(c.compose("up", "--detach", "--build", "--scale", "worker=3")...)
	containers := strings.Fields(c.output(c.compose("ps", "-q")...))
	if len(containers) != 4 {
		t.Fatalf("the containers are %v", containers)
	}
	for _, id := range containers {
		inspect := func(format string) string { return c.output("docker", "inspect", "--format", format, id) }
		testbed.Eventually(t, id+" is healthy", func() bool { return inspect("{{.State.Health.Status}}") == "healthy" })
		if user, ports := c.output("docker", "exec", id, "id", "-u"), c.output("docker", "port", id); user == "0" || ports != "" {
			t.Errorf("%s runs as user %s and publishes %q", inspect("{{.Name}}"), user, ports)
		}
	}

	ingest := testbed.Start(t, c.command(c.compose("run", "--rm", "-T", "ingest", "--json", "stack.tif")...))
	workers := strings.Fields(c.output(c.compose("ps", "-q", "worker")...))
	victim := c.output("docker", "inspect", "--format", "{{.Config.Hostname}}", workers[0])
	testbed.Eventually(t, "the victim is at work", func() bool {
		return strings.Contains(c.output("docker", "exec", workers[0], "wget", "-q", "-O", "-", "http://127.0.0.1:9090/metrics"),
			"punctum_worker_busy_jobs 1")
	})
	c.output("docker", "kill", workers[0])
	got := summary(t, ingest)
	wantSameFile(t, filepath.Join(data, got.Files.Localizations), unbroken.Files.Localizations)
	if last := recorded(t, filepath.Join(data, "punctum-out"))[got.Frames.Total]; strings.HasPrefix(last.Worker, victim) {
		t.Errorf("the killed worker did the last frame")
	}

	merged := summary(t, testbed.Start(t, c.command(c.compose("run", "--rm", "-T", "report", "--json", "--merge")...)))
	if _, err := os.Stat(filepath.Join(data, merged.Files.Processed)); err != nil || merged.Files.Processed == "" {
		t.Errorf("report wrote %+v: %v", merged.Files, err)
	}
	if status := c.output(c.compose("run", "--rm", "-T", "status")...); !strings.Contains(status, "complete") {
		t.Errorf("status says:\n%s", status)
	}
}
