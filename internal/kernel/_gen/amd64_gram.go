package main

import (
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

func amd64Gram() string {
	a := newX86()
	a.begin("gramVector", "dst, columns, weights *float32, count, length, stride int")
	a.bothWidths(a.gram)
	a.begin("outerVector", "dst, down, across *float32, height, width int")
	a.bothWidths(a.outer)
	return a.text()
}

// gram multiplies one weighted column by four others at a time.
func (a *x86) gram() {
	dst, x, weights, length := a.word("dst"), a.word("columns"), a.word("weights"), a.word("length")
	i, j, n := a.GP64(), a.GP64(), a.GP64()
	a.XORQ(i, i)
	a.label("row")
	others := [4]reg.Register{a.word("columns"), a.GP64(), a.GP64(), a.GP64()}
	a.XORQ(j, j)
	a.label("four")
	var sums [4]reg.VecVirtual
	for k := range sums {
		sums[k] = a.zero()
		if k > 0 {
			a.LEAQ(at(others[k-1], length, 0), others[k])
		}
	}
	a.XORQ(n, n)
	a.label("next")
	weighted := a.vector()
	a.VMOVUPS(at(x, n, 0), weighted)
	a.VMULPS(at(weights, n, 0), weighted, weighted)
	for k, sum := range sums {
		a.VFMADD231PS(at(others[k], n, 0), weighted, sum)
	}
	a.ADDQ(operand.Imm(uint64(a.lanes)), n)
	a.CMPQ(n, length)
	a.JLT(a.ref("next"))
	totals, high := a.addPairs(a.addPairs(sums[0], sums[1]), a.addPairs(sums[2], sums[3])), a.YMM()
	if a.lanes == 16 {
		a.VEXTRACTF32X8(operand.Imm(1), totals, high)
		a.VADDPS(high, totals.AsY(), totals.AsY())
	}
	a.VEXTRACTF128(operand.Imm(1), totals.AsY(), high.AsX())
	a.VADDPS(totals.AsX(), high.AsX(), high.AsX())
	a.VMOVUPS(high.AsX(), at(dst, j, 0))
	a.LEAQ(at(others[3], length, 0), others[0])
	a.ADDQ(operand.Imm(4), j)
	a.CMPQ(j, i)
	a.JLE(a.ref("four"))
	a.LEAQ(at(dst, a.word("stride"), 0), dst)
	a.LEAQ(at(x, length, 0), x)
	a.INCQ(i)
	a.CMPQ(i, a.word("count"))
	a.JLT(a.ref("row"))
}

// outer fills strips of columns from top to bottom: whole vectors, and then one of eight if it is left.
func (a *x86) outer() {
	dst, across, width, left := a.word("dst"), a.word("across"), a.word("width"), a.word("width")
	strip := func(name string, lanes int, vector func() reg.VecVirtual) {
		a.label(name)
		a.CMPQ(left, operand.Imm(uint64(lanes)))
		a.JLT(a.ref(name + "Done"))
		values, product, out := vector(), vector(), a.GP64()
		down, rows := a.word("down"), a.word("height")
		a.VMOVUPS(operand.Mem{Base: across}, values)
		a.MOVQ(dst, out)
		a.label(name + "Row")
		a.VBROADCASTSS(operand.Mem{Base: down}, product)
		a.VMULPS(values, product, product)
		a.VMOVUPS(product, operand.Mem{Base: out})
		a.ADDQ(operand.Imm(4), down)
		a.LEAQ(at(out, width, 0), out)
		a.DECQ(rows)
		a.JNE(a.ref(name + "Row"))
		a.ADDQ(operand.Imm(uint64(4*lanes)), dst)
		a.ADDQ(operand.Imm(uint64(4*lanes)), across)
		a.SUBQ(operand.Imm(uint64(lanes)), left)
		a.JMP(a.ref(name))
		a.label(name + "Done")
	}
	if a.lanes == 16 {
		strip("wide", 16, a.ZMM)
	}
	strip("narrow", 8, a.YMM)
}
