package main

import "strings"

// blockVectors is how many vectors a sum gathers in float32 before it moves on to float64.
const blockVectors = 16

// opcode is one operation on whole vectors.
type opcode int

const (
	opLoad   opcode = iota // slices[index]
	opScalar               // scalars[index], in every lane
	opConst                // bits, in every lane
	opStore                // slices[index] = args[0]
	opSum                  // sums[index] += args[0]
	opAdd
	opSub
	opMul
	opDiv
	opMin
	opMax
	opSqrt
	opMulAdd // args[0] + args[1]*args[2]
	opMulSub // args[0] - args[1]*args[2]
	opAnd
	opXor
	opLess
	opLessEqual
	opEqual
	opBoth   // of two conditions
	opEither // of two conditions
	opNot    // of a condition
	opPick   // args[0] ? args[1] : args[2]
	opIntAdd
	opIntSub
	opExponent // the bits shifted right by 23 with their sign, as a float
)

// step is an operation; its arguments are the positions of earlier steps.
type step struct {
	op    opcode
	args  []int
	index int
	bits  uint32
}

// loop is one element-wise kernel as straight-line code.
type loop struct {
	name, doc             string
	slices, scalars, sums []string
	steps                 []step
}

func (l *loop) emit(s step) int {
	l.steps = append(l.steps, s)
	return len(l.steps) - 1
}

func (l *loop) op(op opcode, args ...int) int { return l.emit(step{op: op, args: args}) }

func (l *loop) constant(bits uint32) int { return l.emit(step{op: opConst, bits: bits}) }

// lastUses gives, for each step, the last step that reads it, or the step itself.
func (l *loop) lastUses() []int {
	last := make([]int, len(l.steps))
	for i, s := range l.steps {
		last[i] = i
		for _, arg := range s.args {
			last[arg] = i
		}
	}
	return last
}

func (l *loop) exported() string { return strings.ToUpper(l.name[:1]) + l.name[1:] }

// vectorParameters is the parameter list of the assembly function. Names are prefixed because the
// assembler reserves some, such as g.
func (l *loop) vectorParameters() string {
	list := []string{"count int"}
	for _, name := range l.slices {
		list = append(list, "p_"+name+" *float32")
	}
	if len(l.sums) > 0 {
		list = append(list, "sums *float64")
	}
	for _, name := range l.scalars {
		list = append(list, "p_"+name+" float32")
	}
	return strings.Join(list, ", ")
}
