// Package page lays out a report as one HTML file, which needs no other but a large table's tiles. It knows nothing
// of runs: every string that it is given is shown as text.
package page

import (
	"embed"
	"html/template"
	"io"
	"net/url"
	"strings"
	"sync"
	"time"
)

// Page is a whole report, from top to bottom.
type Page struct {
	Title, Subtitle string
	// Wide uses the whole window, for a table with many columns.
	Wide bool
	// Alerts say that results are missing, and Failures lists the frames; Warnings are less grave.
	Alerts, Warnings []string
	Failures         *Table
	Headlines        []Headline
	Viewer           *Viewer
	Sections         []Section
	Files            []Link
	// Refresh is nil for a page that stays as it is.
	Refresh *Refresh
}

// Refresh has the browser read a page again, or another in its place.
type Refresh struct {
	Seconds int
	// To is empty for the page itself.
	To Path
	// Written, unless it is zero, is when the page was. The browser tells the reader if no newer one comes.
	Written time.Time
}

// Headline is one figure to see first.
type Headline struct{ Label, Value, Unit, Note string }

// Section is a heading with what goes under it.
type Section struct {
	Title, Text string
	// Figure is one large picture.
	Figure *Sample
	// Pair is two large pictures side by side.
	Pair []Sample
	// Samples are in groups that stay together.
	Samples [][]Sample
	// Thumbnails are in rows, and smaller than samples.
	Thumbnails []Thumbnails
	Tables     []Table
	Charts     []Chart
}

// Thumbnails are small pictures with what to look for in them.
type Thumbnails struct {
	Title, Note string
	Samples     []Sample
}

// Table is rows of text.
type Table struct {
	Note string
	// Wide gives a table of few columns the room of two charts.
	Wide bool
	// Full gives it a row of its own.
	Full    bool
	Columns []Column
	Rows    [][]string
	// Links, if there are any, are where the first cell of each row leads.
	Links []Path
}

// Column heads a column; numbers are set flush right.
type Column struct {
	Name    string
	Numbers bool
}

// Link leads to a file beside the page.
type Link struct {
	Path Path
	Note string
}

// Path is relative to the page, with forward slashes.
type Path string

// URL keeps any character of the path from being read as a scheme, query or fragment.
func (p Path) URL() string {
	parts := strings.Split(string(p), "/")
	for i, part := range parts {
		parts[i] = url.PathEscape(part)
	}
	return "./" + strings.Join(parts, "/")
}

var (
	//go:embed page.html chart.html viewer.html
	layouts embed.FS
	//go:embed page.css
	style string
	//go:embed page.js
	script string

	layout = sync.OnceValue(func() *template.Template {
		return template.Must(template.New("page.html").Funcs(template.FuncMap{
			"style":  func() template.CSS { return template.CSS(style) },
			"script": func() template.JS { return template.JS(script) },
		}).ParseFS(layouts, "*.html"))
	})
)

// Write writes the page.
func (p *Page) Write(w io.Writer) error { return layout().Execute(w, p) }
