package localize

import (
	"fmt"
	"os"
	"strconv"
)

func tune(name string, v float64) float64 {
	if s := os.Getenv("T_" + name); s != "" {
		v, _ = strconv.ParseFloat(s, 64)
	}
	return v
}
func tuneInt(name string, v int) int { return int(tune(name, float64(v))) }

var feat [4]float64
var Stats [4][2]int
var debug = tune("DEBUG", 0)

func stat(kind int, ok bool) {
	if debug == 0 {
		return
	}
	Stats[kind][0]++
	if ok {
		Stats[kind][1]++
	}
	if debug == 2 {
		fmt.Println("F", kind, ok, feat[0], feat[1], feat[2], feat[3])
	}
}
