package main

import (
	"fmt"
	"log"
	"strings"

	"github.com/mmcloughlin/avo/attr"
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/pass"
	"github.com/mmcloughlin/avo/printer"
	"github.com/mmcloughlin/avo/reg"
)

// x86 writes amd64 assembly. Every function holds an AVX2 body and an AVX-512 body.
type x86 struct {
	*build.Context
	lanes     int
	constants map[uint32]operand.Mem
}

func newX86() *x86 { return &x86{Context: build.NewContext(), constants: map[uint32]operand.Mem{}} }

func (a *x86) text() string {
	file, err := a.Result()
	if err == nil {
		err = pass.Compile.Execute(file)
	}
	if err != nil {
		log.Fatalf("amd64: %v (a loop that holds too many values at once must be split)", err)
	}
	text, err := printer.NewGoAsm(printer.Config{}).Print(file)
	if err != nil {
		log.Fatal(err)
	}
	_, body, _ := strings.Cut(string(text), "\n\n") // Drop avo's own header.
	return body
}

func (a *x86) begin(name, parameters string) {
	a.Function(name)
	a.Attributes(attr.NOSPLIT)
	a.SignatureExpr("func(" + parameters + ")")
}

// bothWidths writes body twice, behind a test of the package's lanes variable.
func (a *x86) bothWidths(body func()) {
	a.CMPQ(operand.NewDataAddr(operand.Symbol{Name: "·lanes"}, 0), operand.Imm(16))
	a.JEQ(operand.LabelRef("avx512"))
	for _, a.lanes = range []int{8, 16} {
		if a.lanes == 16 {
			a.Label("avx512")
		}
		body()
		a.VZEROUPPER()
		a.RET()
	}
}

func (a *x86) label(name string)                { a.Label(string(a.ref(name))) }
func (a *x86) ref(name string) operand.LabelRef { return operand.LabelRef(fmt.Sprint(name, a.lanes)) }
func (a *x86) word(name string) reg.Register    { return a.Load(a.Param(name), a.GP64()) }

func (a *x86) vector() reg.VecVirtual {
	if a.lanes == 16 {
		return a.ZMM()
	}
	return a.YMM()
}

func (a *x86) zero() reg.VecVirtual {
	v := a.vector()
	a.VXORPS(v, v, v)
	return v
}

func (a *x86) broadcastParameter(name string, to operand.Op) {
	parameter, err := a.Param(name).Resolve()
	if err != nil {
		log.Fatal(err)
	}
	a.VBROADCASTSS(parameter.Addr, to)
}

func (a *x86) broadcastConstant(bits uint32, to operand.Op) {
	if _, ok := a.constants[bits]; !ok {
		a.constants[bits] = a.StaticGlobal(fmt.Sprintf("c%08x", bits))
		a.DataAttributes(attr.RODATA | attr.NOPTR)
		a.AppendDatum(operand.U32(bits))
	}
	a.VBROADCASTSS(a.constants[bits], to)
}

func at(base, index reg.Register, bytes int) operand.Mem {
	return operand.Mem{Base: base, Index: index, Scale: 4, Disp: bytes}
}

func amd64Loops(loops []*loop) string {
	a := newX86()
	for _, l := range loops {
		a.begin(l.name+"Vector", l.vectorParameters())
		totals := a.AllocLocal(64 * len(l.sums))
		a.bothWidths(func() { a.loop(l, totals) })
	}
	return a.text()
}

func (a *x86) loop(l *loop, totals operand.Mem) {
	var slices []reg.Register
	for _, name := range l.slices {
		slices = append(slices, a.word("p_"+name))
	}
	count, i := a.word("count"), a.GP64()
	a.XORQ(i, i)
	limit, sums := count, make([]reg.VecVirtual, len(l.sums))
	if len(sums) > 0 {
		zero := a.zero()
		for k := range sums {
			a.VMOVUPS(zero, totals.Offset(64*k))
		}
		a.label("block")
		limit = a.GP64()
		a.LEAQ(operand.Mem{Base: i, Disp: blockVectors * a.lanes}, limit)
		a.CMPQ(limit, count)
		a.CMOVQGT(count, limit)
		for k := range sums {
			sums[k] = a.zero()
		}
	}
	a.label("next")
	values := make([]operand.Op, len(l.steps))
	for n, s := range l.steps {
		var args [3]operand.Op
		for k, arg := range s.args {
			args[k] = values[arg]
		}
		switch s.op {
		case opLoad:
			values[n] = a.vector()
			a.VMOVUPS(at(slices[s.index], i, 0), values[n])
		case opScalar:
			values[n] = a.vector()
			a.broadcastParameter("p_"+l.scalars[s.index], values[n])
		case opStore:
			a.VMOVUPS(args[0], at(slices[s.index], i, 0))
		case opSum:
			a.VADDPS(args[0], sums[s.index], sums[s.index])
		case opLess, opLessEqual, opEqual, opBoth, opEither, opNot:
			values[n] = a.condition(s.op, args[0], args[1])
		default:
			values[n] = a.arithmetic(s, args[0], args[1], args[2])
		}
	}
	a.ADDQ(operand.Imm(uint64(a.lanes)), i)
	a.CMPQ(i, limit)
	a.JLT(a.ref("next"))
	if len(sums) > 0 {
		for k, sum := range sums {
			a.widen(sum, totals.Offset(64*k))
		}
		a.CMPQ(i, count)
		a.JLT(a.ref("block"))
		out := a.word("sums")
		for k := range sums {
			a.reduce(totals.Offset(64*k), operand.Mem{Base: out, Disp: 8 * k})
		}
	}
}

// widen adds the lanes of sum to the float64 vector at total.
func (a *x86) widen(sum reg.VecVirtual, total operand.Mem) {
	low, high := a.vector(), a.vector()
	if a.lanes == 16 {
		a.VEXTRACTF32X8(operand.Imm(1), sum, high.AsY())
		a.VCVTPS2PD(sum.AsY(), low)
		a.VCVTPS2PD(high.AsY(), high)
	} else {
		a.VEXTRACTF128(operand.Imm(1), sum, high.AsX())
		a.VCVTPS2PD(sum.AsX(), low)
		a.VCVTPS2PD(high.AsX(), high)
	}
	a.VADDPD(high, low, low)
	a.VADDPD(total, low, low)
	a.VMOVUPD(low, total)
}

// reduce stores the sum of the float64 vector at total.
func (a *x86) reduce(total, out operand.Mem) {
	sum := a.XMM()
	a.VMOVUPD(total, sum)
	for offset := 16; offset < 4*a.lanes; offset += 16 {
		a.VADDPD(total.Offset(offset), sum, sum)
	}
	a.VHADDPD(sum, sum, sum)
	a.VMOVSD(sum, out)
}

// condition returns a mask register under AVX-512 and a vector of all-ones lanes under AVX2.
func (a *x86) condition(op opcode, x, y operand.Op) operand.Op {
	var out operand.Op = a.YMM()
	if a.lanes == 16 {
		out = a.K()
	}
	predicate, compares := map[opcode]uint64{opEqual: 0, opLess: 1, opLessEqual: 2}[op]
	switch {
	case compares:
		a.VCMPPS(operand.Imm(predicate), y, x, out)
	case a.lanes == 16 && op == opBoth:
		a.KANDW(y, x, out)
	case a.lanes == 16 && op == opEither:
		a.KORW(y, x, out)
	case a.lanes == 16:
		a.KNOTW(x, out)
	case op == opBoth:
		a.VANDPS(y, x, out)
	case op == opEither:
		a.VORPS(y, x, out)
	default:
		a.broadcastConstant(1<<32-1, out)
		a.VXORPS(x, out, out)
	}
	return out
}

func (a *x86) arithmetic(s step, x, y, z operand.Op) operand.Op {
	out := a.vector()
	switch s.op {
	case opConst:
		a.broadcastConstant(s.bits, out)
	case opMin: // Given a NaN these two return their first operand, so a NaN in x shows, as in Go.
		a.VMINPS(x, y, out)
	case opMax:
		a.VMAXPS(x, y, out)
	case opSqrt:
		a.VSQRTPS(x, out)
	case opMulAdd:
		a.VMOVAPS(x, out)
		a.VFMADD231PS(z, y, out)
	case opMulSub:
		a.VMOVAPS(x, out)
		a.VFNMADD231PS(z, y, out)
	case opPick:
		if a.lanes == 16 {
			a.VBLENDMPS(y, z, x, out)
		} else {
			a.VBLENDVPS(x, y, z, out)
		}
	case opExponent:
		a.VPSRAD(operand.Imm(23), x, out)
		a.VCVTDQ2PS(out, out)
	default:
		map[opcode]func(...operand.Op){
			opAdd: a.VADDPS, opSub: a.VSUBPS, opMul: a.VMULPS, opDiv: a.VDIVPS,
			opAnd: a.VANDPS, opXor: a.VXORPS, opIntAdd: a.VPADDD, opIntSub: a.VPSUBD,
		}[s.op](y, x, out)
	}
	return out
}
