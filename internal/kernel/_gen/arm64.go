package main

import (
	"fmt"
	"log"
	"slices"
	"strings"
)

// arm writes arm64 assembly. Go's assembler lacks most NEON floating-point instructions, so those
// are written as their encodings, with the name beside them.
type arm struct {
	strings.Builder
	free []int // vector registers
}

// encoding is an instruction with its registers zero: the destination is bits 0-4, the sources 5-9 and 16-20.
type encoding struct {
	name string
	bits uint32
}

var (
	neon = map[opcode]encoding{
		opAdd: {"fadd", 0x4e20d400}, opSub: {"fsub", 0x4ea0d400}, opMul: {"fmul", 0x6e20dc00}, opDiv: {"fdiv", 0x6e20fc00},
		opMin: {"fmin", 0x4ea0f400}, opMax: {"fmax", 0x4e20f400}, opSqrt: {"fsqrt", 0x6ea1f800},
		opMulAdd: {"fmla", 0x4e20cc00}, opMulSub: {"fmls", 0x4ea0cc00}, opPick: {"bsl", 0x6e601c00},
		opAnd: {"and", 0x4e201c00}, opBoth: {"and", 0x4e201c00}, opEither: {"orr", 0x4ea01c00}, opXor: {"eor", 0x6e201c00},
		opNot: {"not", 0x6e205800}, opEqual: {"fcmeq", 0x4e20e400}, opLess: {"fcmgt", 0x6ea0e400}, opLessEqual: {"fcmge", 0x6e20e400},
		opIntAdd: {"add", 0x4ea08400}, opIntSub: {"sub", 0x6ea08400}, opExponent: {"sshr #23", 0x4f290400},
	}
	toFloat     = encoding{"scvtf", 0x4e21d800}
	widenLow    = encoding{"fcvtl", 0x0e617800}
	widenHigh   = encoding{"fcvtl2", 0x4e617800}
	addDoubles  = encoding{"fadd .2d", 0x4e60d400}
	pairDoubles = encoding{"faddp d", 0x7e70d800}
	pairSingles = encoding{"faddp", 0x6e20d400}
	addLanes    = encoding{"addv s", 0x4eb1b800}
)

func newArm() *arm {
	a := &arm{}
	a.WriteString("#include \"textflag.h\"\n")
	return a
}

// line writes an instruction. Its operands are registers and offsets, so all are numbers.
func (a *arm) line(format string, numbers ...int) {
	for _, n := range numbers {
		format = strings.Replace(format, "%d", fmt.Sprint(n), 1)
	}
	if !strings.HasSuffix(format, ":") {
		format = "\t" + format
	}
	a.WriteString(format + "\n")
}

func (a *arm) word(e encoding, registers ...int) {
	bits, names := e.bits, ""
	for k, r := range registers {
		bits |= uint32(r) << []int{0, 5, 16}[k]
		names += fmt.Sprintf(" v%d", r)
	}
	fmt.Fprintf(a, "\tWORD $0x%08x // %s%s\n", bits, e.name, names)
}

func (a *arm) begin(name string, argumentBytes int) {
	fmt.Fprintf(a, "\nTEXT ·%s(SB), NOSPLIT, $0-%d\n", name, argumentBytes)
	a.free = a.free[:0]
	for r := 31; r >= 0; r-- {
		a.free = append(a.free, r)
	}
}

// words loads the leading parameters, each of eight bytes, into R0, R1 and so on.
func (a *arm) words(names ...string) {
	for k, name := range names {
		a.line("MOVD "+name+"+%d(FP), R%d", 8*k, k)
	}
}

func (a *arm) take() int {
	if len(a.free) == 0 {
		log.Fatal("arm64: a loop holds too many values at once; split it")
	}
	r := a.free[len(a.free)-1]
	a.free = a.free[:len(a.free)-1]
	return r
}

func (a *arm) zero(r int) { a.word(neon[opXor], r, r, r) }

func arm64Loops(loops []*loop) string {
	a := newArm()
	for _, l := range loops {
		a.loop(l)
	}
	return a.String()
}

// loop keeps the elements left in R0, the slices from R1 on, and the vectors left in the block in R20.
func (a *arm) loop(l *loop) {
	words := slices.Concat([]string{"count"}, each("p_#", l.slices), []string{"sums"}[:min(len(l.sums), 1)])
	a.begin(l.name+"Vector", 8*len(words)+4*len(l.scalars))
	a.words(words...)
	var scalars, sums, totals []int
	for k, name := range l.scalars {
		scalars = append(scalars, a.take())
		a.line("MOVWU p_"+name+"+%d(FP), R19", 8*len(words)+4*k)
		a.line("VDUP R19, V%d.S4", scalars[k])
	}
	for k := range l.sums {
		sums, totals = append(sums, a.take()), append(totals, a.take())
		a.zero(totals[k])
	}
	a.line("block:")
	a.line("MOVD $%d, R20", blockVectors)
	for _, sum := range sums {
		a.zero(sum)
	}
	a.line("next:")
	a.body(l, scalars, sums)
	for k := range l.slices {
		a.line("ADD $16, R%d", k+1)
	}
	a.line("SUB $4, R0")
	a.line("CBZ R0, widen")
	a.line("SUB $1, R20")
	a.line("CBNZ R20, next")
	a.line("widen:")
	half := a.take()
	for k, sum := range sums {
		for _, widen := range []encoding{widenLow, widenHigh} {
			a.word(widen, half, sum)
			a.word(addDoubles, totals[k], totals[k], half)
		}
	}
	a.line("CBNZ R0, block")
	for k, total := range totals {
		a.word(pairDoubles, half, total)
		a.line("FMOVD F%d, %d(R%d)", half, 8*k, len(words)-1)
	}
	a.line("RET")
}

func (a *arm) body(l *loop, scalars, sums []int) {
	values, last := make([]int, len(l.steps)), l.lastUses()
	for n, s := range l.steps {
		args := make([]int, len(s.args))
		for k, arg := range s.args {
			args[k] = values[arg]
		}
		switch s.op {
		case opScalar:
			values[n] = scalars[s.index]
		case opStore:
			a.line("FMOVQ F%d, (R%d)", args[0], s.index+1)
		case opSum:
			a.word(neon[opAdd], sums[s.index], sums[s.index], args[0])
		default:
			values[n] = a.take()
			a.compute(s, values[n], args)
		}
		for _, arg := range s.args {
			if last[arg] == n && l.steps[arg].op != opScalar && !slices.Contains(a.free, values[arg]) {
				a.free = append(a.free, values[arg])
			}
		}
	}
}

func (a *arm) compute(s step, out int, args []int) {
	switch s.op {
	case opLoad:
		a.line("FMOVQ (R%d), F%d", s.index+1, out)
	case opConst:
		a.line("MOVW $%d, R19", int(int32(s.bits)))
		a.line("VDUP R19, V%d.S4", out)
	case opMulAdd, opMulSub, opPick: // These read their destination.
		a.word(neon[opEither], out, args[0], args[0])
		a.word(neon[s.op], out, args[1], args[2])
	case opLess, opLessEqual: // The instructions test for greater.
		a.word(neon[s.op], out, args[1], args[0])
	case opExponent:
		a.word(neon[s.op], out, args[0])
		a.word(toFloat, out, out)
	default:
		a.word(neon[s.op], append([]int{out}, args...)...)
	}
}
