package report

import (
	"context"
	"fmt"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/cdproto/log"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"

	"github.com/punctum/punctum/internal/simulate"
	"github.com/punctum/punctum/internal/viewer"
)

type step = chromedp.Action[chromedp.Void]

// browser is a tab in headless Chromium that records every error, and every request for anything but its page and its tiles.
type browser struct {
	t      *testing.T
	ctx    context.Context
	mutex  sync.Mutex
	page   string
	faults []string
}

func findChromium(t *testing.T) string {
	for _, name := range []string{"chromium", "chromium-browser", "google-chrome"} {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	if os.Getenv("PUNCTUM_REQUIRE_CHROMIUM") == "1" {
		t.Fatal("Chromium is required but is not on the PATH")
	}
	t.Skip("needs Chromium on the PATH")
	return ""
}

func newBrowser(t *testing.T) *browser {
	// The sandbox cannot start as root or in most containers, and the pages are our own.
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(findChromium(t)), chromedp.NoSandbox,
		chromedp.DisableGPU, chromedp.WindowSize(1280, 1000))
	ctx, stopProgram := chromedp.NewExecAllocator(context.Background(), options...)
	b := &browser{t: t}
	ctx, stopTab := chromedp.NewContext(ctx, chromedp.WithListener(b.onEvent))
	b.ctx = ctx
	t.Cleanup(func() {
		stopTab()
		stopProgram()
	})
	return b
}

func (b *browser) onEvent(event any) {
	b.mutex.Lock()
	defer b.mutex.Unlock()
	switch e := event.(type) {
	case *runtime.EventExceptionThrown:
		b.faults = append(b.faults, e.ExceptionDetails.Text+" "+e.ExceptionDetails.Exception.Description)
	case *runtime.EventConsoleAPICalled:
		b.faults = append(b.faults, "console."+string(e.Type))
	case *log.EventEntryAdded:
		if e.Entry.Level == "error" {
			b.faults = append(b.faults, e.Entry.Text)
		}
	case *network.EventRequestWillBeSent:
		if address := e.Request.URL; address != b.page && !strings.HasPrefix(address, "data:") &&
			!strings.HasPrefix(address, strings.TrimSuffix(b.page, pageFile)+viewer.Folder+"/") {
			b.faults = append(b.faults, "a request for "+address)
		}
	}
}

func (b *browser) do(actions ...step) {
	b.t.Helper()
	if err := chromedp.Do(b.ctx, actions...); err != nil {
		b.t.Fatal(err)
	}
}

func (b *browser) open(path string) {
	address := (&url.URL{Scheme: "file", Path: "/" + strings.TrimPrefix(filepath.ToSlash(path), "/")}).String()
	b.mutex.Lock()
	b.page = address
	b.mutex.Unlock()
	b.do(chromedp.EmulateViewport(1280, 1000), chromedp.Navigate(address))
}

// settled waits until the page has dealt with its input, and has drawn all that it means to.
const settled = `new Promise(function wait(done) { requestAnimationFrame(() => document.querySelector("[aria-busy=true]") ? wait(done) : done()) })`

// value evaluates an expression once the page has settled.
func (b *browser) value(expression string) string {
	b.t.Helper()
	text, err := chromedp.Run(b.ctx, chromedp.Evaluate[string](settled+".then(() => String("+expression+"))", chromedp.EvalAwaitPromise))
	if err != nil {
		b.t.Fatal(err)
	}
	return text
}

func (b *browser) expect(expression, want string) {
	b.t.Helper()
	if got := b.value(expression); got != want {
		b.t.Errorf("%s is %q, want %q", expression, got, want)
	}
}

// takeFaults returns what has gone wrong since it was last called.
func (b *browser) takeFaults() []string {
	b.value("0")
	b.mutex.Lock()
	defer b.mutex.Unlock()
	faults := b.faults
	b.faults = nil
	return faults
}

// finish checks that the page fits a phone as well, and that nothing went wrong.
func (b *browser) finish() {
	b.t.Helper()
	b.do(chromedp.EmulateViewport(380, 800))
	b.expect("document.documentElement.scrollWidth <= 380", "true")
	if faults := b.takeFaults(); faults != nil {
		b.t.Errorf("%s: %q", b.page, faults)
	}
}

// changes does something, and checks which of the viewer's panes are redrawn differently by it.
func (b *browser) changes(what, want string, actions ...step) {
	b.t.Helper()
	const panes = `[...document.querySelectorAll(".panes canvas")].map(c => c.toDataURL())`
	b.value("void (window.seen = " + panes + ")")
	b.do(actions...)
	if got := b.value(panes + ".map((picture, i) => picture !== seen[i])"); got != want {
		b.t.Errorf("%s changed the panes %s, want %s", what, got, want)
	}
}

// drag moves the mouse across an element, between two shares of its width.
func (b *browser) drag(selector string, from, to float64) step {
	var x, y, width float64
	box := b.value(fmt.Sprintf(`(e => (e.scrollIntoView({block: "center"}), e = e.getBoundingClientRect(), [e.x, e.y + e.height / 2, e.width]))(document.querySelector(%q))`, selector))
	must(fmt.Sscanf(box, "%g,%g,%g", &x, &y, &width))
	mouse := func(kind input.DispatchMouseEventType, share float64) step {
		return chromedp.MouseEvent(kind, x+share*width, y, chromedp.ButtonLeft, chromedp.ClickCount(1))
	}
	return chromedp.Steps(mouse(chromedp.MousePressed, from), mouse(chromedp.MouseMoved, to), mouse(chromedp.MouseReleased, to))
}

func TestPagesInABrowser(t *testing.T) {
	if testing.Short() {
		t.Skip("starts a browser")
	}
	b, fx := newBrowser(t), newFixture(t)
	const zoom = `document.getElementById("viewer").dataset.zoom`

	// A page with such faults shows that the browser detects them.
	b.open(fx.file("faulty.html", `<img src="missing.png"><script>missing()</script>`))
	contains(t, "the faults", strings.Join(b.takeFaults(), "\n"), "a request for", "ReferenceError")

	sim := must(simulate.New(simulate.Settings{Frames: 200, BlinkFrames: 2, Spread: 0.3, Drift: 100}))
	request := Request{Truth: fx.truthFile("truth.csv", sim, nil), Settings: Settings{RenderPixel: 6, Processing: Processing{Drift: true}}}
	b.open(fx.report(fx.localizedRun(awkwardNames[0], sim, 12), request).Files.Report)
	b.expect(`document.querySelector("h1").textContent`, awkwardNames[0])
	b.expect(zoom, "1")
	b.changes("zooming", "true,true", b.drag("#zoom-in", 0.5, 0.5))
	b.expect(zoom, "2")
	b.changes("panning", "true,true", b.drag("canvas", 0.6, 0.4))
	b.changes("the wheel", "true,true", chromedp.MouseEvent(chromedp.MouseWheel, 300, 500, func(p *input.DispatchMouseEventParams) { p.DeltaX, p.DeltaY = 1, -300 }))
	b.expect(zoom, "4")
	b.changes("the contrast", "false,true", b.drag("#contrast", 0.4, 0.9))
	b.changes("resetting", "true,true", b.drag("#reset", 0.5, 0.5))
	b.expect(zoom, "1")
	b.value(`void (HTMLAnchorElement.prototype.click = function () { (window.saved ??= []).push(this.href.slice(0, 14)) })`)
	b.do(b.drag("#save", 0.5, 0.5))
	b.changes("hiding the mean frame", "false,true", b.drag("#widefield", 0.5, 0.5))
	b.do(b.drag(".save-chart", 0.5, 0.5))
	b.expect("saved", "data:image/png,data:image/svg")
	b.finish()

	checkPointViewer(b)

	r := fx.restoredRun(awkwardNames[1], 3, 96, 64)
	fx.finish(r, 1, 2, 3)
	b.open(fx.report(r.run, Request{Truth: r.truthPath}).Files.Report)
	b.expect("document.title", awkwardNames[1]+" · Punctum")
	b.changes("the slider", "true", b.drag("#divide", 0.5, 0.9))
	b.expect(`document.getElementById("divide").value > 0.8`, "true")
	b.do(b.drag("#divide", 0.5, 0.5))
	b.changes("the handle", "true", b.drag("canvas", 0.5, 0.25))
	b.expect(`document.getElementById("divide").value`, "0.25")
	b.changes("zooming", "true", b.drag("#zoom-in", 0.5, 0.5))
	b.finish()

	b.open(fx.report(fx.emptyRun(awkwardNames[len(awkwardNames)-1], 5), Request{}).Files.Report)
	b.finish()

	index, _, err := WriteIndex(fx.out())
	fx.check(err)
	b.open(index)
	b.expect(`document.querySelectorAll("tbody a").length`, "3")
	b.expect(`document.title + document.images.length`, "All reports · Punctum0")
	b.finish()
}
