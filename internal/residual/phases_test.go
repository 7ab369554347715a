package residual

import (
	"slices"
	"testing"
)

func TestPhasesAreTheStretchesUnlikeTheRest(t *testing.T) {
	usual := Sums{Pixels: 100, Data: 4000, Blocks: 10, BlockSquares: 9, Rows: 10, Doubtful: 0.1, Crowded: 2}
	with := func(count int, change func(*Sums)) []Sums {
		s := usual
		change(&s)
		return slices.Repeat([]Sums{s}, count)
	}
	good := with(50, func(*Sums) {})
	steps := slices.Concat(
		with(5, func(s *Sums) { s.Rows, s.Doubtful, s.Data = 0, 0, 200 }),
		with(5, func(s *Sums) { s.Rows, s.Crowded = 100, 100 }), with(5, func(s *Sums) { s.Rows = 25 }), good,
		with(5, func(s *Sums) { s.Rows, s.Crowded = 40, 30 }), good, // A pulse of activation is no phase.
		with(10, func(s *Sums) { s.Doubtful = 4 }), good,
		make([]Sums, 400))
	done := slices.Repeat([]bool{true}, len(steps))
	clear(done[len(done)-100:])
	want := []Phase{{Stretch{0, 4}, Dark}, {Stretch{5, 14}, Crowded}, {Stretch{120, 129}, Misfit}, {Stretch{180, 479}, Blank}}
	if got := Phases(steps, done); !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	if got := Phases(with(100, func(s *Sums) { s.Doubtful = 4 }), done); got != nil {
		t.Errorf("a movie that is poor throughout has the phases %v", got)
	}
}
