package main

import (
	"fmt"

	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

const stampParameters = "image, values, shapes *float32, places *struct{ offset, shape int32 }, count, length int"

func amd64Sparse() string {
	a := newX86()
	a.begin("rowMixVector", "dst, src *float32, rows *struct{ dst, taps int32 }, count int, taps *struct{ src int32; weight float32 }, width int")
	a.bothWidths(a.rowMix)
	a.begin("belowVector", "marks *uint64, x, limit *float32, scale float32, words int")
	a.bothWidths(a.below)
	// A stamp is eight elements at a time, so AVX-512 has nothing to add to these two.
	a.lanes = 8
	a.begin("scatterVector", stampParameters)
	a.stamps(a.scatterFour)
	a.begin("gatherVector", stampParameters)
	a.stamps(a.gatherFour)
	return a.text()
}

func (a *x86) index(base reg.Register, bytes int) reg.Register {
	r := a.GP64()
	a.MOVLQSX(operand.Mem{Base: base, Disp: bytes}, r)
	return r
}

// rowMix covers a run with blocks of 8, 4, 2 and 1 vectors. What is then left is done by stepping
// back, so that the last vector overlaps the one before it.
func (a *x86) rowMix() {
	rows, count, taps := a.word("rows"), a.word("count"), a.word("taps")
	a.label("row")
	out, in, left, stop := a.word("dst"), a.word("src"), a.word("width"), a.index(rows, 4)
	a.LEAQ(at(out, a.index(rows, 0), 0), out)
	a.LEAQ(operand.Mem{Base: taps, Index: stop, Scale: 8}, stop)
	for vectors := 8; vectors >= 1; vectors /= 2 {
		name := func(part string) string { return fmt.Sprintf("%s%dx", part, vectors) }
		a.label(name("block"))
		a.CMPQ(left, operand.U32(vectors*a.lanes))
		a.JLT(a.ref(name("after")))
		sums, tap := make([]reg.VecVirtual, vectors), a.GP64()
		for k := range sums {
			sums[k] = a.zero()
		}
		a.MOVQ(taps, tap)
		a.JMP(a.ref(name("test")))
		a.label(name("tap"))
		run, weight := a.index(tap, 0), a.vector()
		a.LEAQ(at(in, run, 0), run)
		a.VBROADCASTSS(operand.Mem{Base: tap, Disp: 4}, weight)
		for k, sum := range sums {
			a.VFMADD231PS(operand.Mem{Base: run, Disp: 4 * a.lanes * k}, weight, sum)
		}
		a.ADDQ(operand.Imm(8), tap)
		a.label(name("test"))
		a.CMPQ(tap, stop)
		a.JCS(a.ref(name("tap")))
		for k, sum := range sums {
			a.VMOVUPS(sum, operand.Mem{Base: out, Disp: 4 * a.lanes * k})
		}
		a.ADDQ(operand.U32(4*a.lanes*vectors), out)
		a.ADDQ(operand.U32(4*a.lanes*vectors), in)
		a.SUBQ(operand.U32(a.lanes*vectors), left)
		a.JEQ(a.ref("done"))
		a.JMP(a.ref(name("block")))
		a.label(name("after"))
	}
	a.LEAQ(at(out, left, -4*a.lanes), out)
	a.LEAQ(at(in, left, -4*a.lanes), in)
	a.MOVQ(operand.U32(a.lanes), left)
	a.JMP(a.ref("block1x"))
	a.label("done")
	a.MOVQ(stop, taps)
	a.ADDQ(operand.Imm(8), rows)
	a.DECQ(count)
	a.JNE(a.ref("row"))
}

func (a *x86) below() {
	marks, x, limit, words := a.word("marks"), a.word("x"), a.word("limit"), a.word("words")
	scale := a.vector()
	a.broadcastParameter("scale", scale)
	a.label("word")
	for k := 0; k < 64; k += a.lanes {
		bound, value, bits := a.vector(), a.vector(), a.GP32()
		a.VMULPS(operand.Mem{Base: limit, Disp: 4 * k}, scale, bound)
		a.VMOVUPS(operand.Mem{Base: x, Disp: 4 * k}, value)
		mask, out := a.condition(opLess, value, bound), operand.Mem{Base: marks, Disp: k / 8}
		if a.lanes == 16 {
			a.KMOVW(mask, out)
		} else {
			a.VMOVMSKPS(mask, bits)
			a.MOVB(bits.As8(), out)
		}
	}
	a.ADDQ(operand.U32(256), x)
	a.ADDQ(operand.U32(256), limit)
	a.ADDQ(operand.Imm(8), marks)
	a.DECQ(words)
	a.JNE(a.ref("word"))
}

// stampPointers are the addresses from which four columns are read, for one unit of their length.
type stampPointers struct{ image, values, shapes, places reg.Register }

// stamps goes through all the columns once for each unit of their length.
func (a *x86) stamps(four func(p stampPointers, first bool)) {
	p := stampPointers{image: a.word("image"), shapes: a.word("shapes"), values: a.GP64(), places: a.GP64()}
	length := a.word("length")
	for _, pass := range []string{"first", "later"} {
		a.label(pass)
		count := a.word("count")
		a.Load(a.Param("values"), p.values)
		a.Load(a.Param("places"), p.places)
		a.label(pass + "Four")
		four(p, pass == "first")
		a.ADDQ(operand.Imm(16), p.values)
		a.ADDQ(operand.Imm(32), p.places)
		a.SUBQ(operand.Imm(4), count)
		a.JNE(a.ref(pass + "Four"))
		a.ADDQ(operand.Imm(32), p.image)
		a.ADDQ(operand.Imm(32), p.shapes)
		a.SUBQ(operand.Imm(8), length)
		a.JEQ(a.ref("done"))
	}
	a.JMP(a.ref("later"))
	a.label("done")
	a.VZEROUPPER()
	a.RET()
}

func (a *x86) scatterFour(p stampPointers, _ bool) {
	for k := range 4 {
		pixels, value, sum := at(p.image, a.index(p.places, 8*k), 0), a.YMM(), a.YMM()
		a.VBROADCASTSS(operand.Mem{Base: p.values, Disp: 4 * k}, value)
		a.VMOVUPS(pixels, sum)
		a.VFMADD231PS(at(p.shapes, a.index(p.places, 8*k+4), 0), value, sum)
		a.VMOVUPS(sum, pixels)
	}
}

func (a *x86) gatherFour(p stampPointers, first bool) {
	var products [4]reg.VecVirtual
	for k := range products {
		products[k] = a.YMM()
		a.VMOVUPS(at(p.image, a.index(p.places, 8*k), 0), products[k])
		a.VMULPS(at(p.shapes, a.index(p.places, 8*k+4), 0), products[k], products[k])
	}
	sums, high := a.addPairs(a.addPairs(products[0], products[1]), a.addPairs(products[2], products[3])), a.XMM()
	a.VEXTRACTF128(operand.Imm(1), sums, high)
	a.VADDPS(sums.AsX(), high, high)
	if !first {
		a.VADDPS(operand.Mem{Base: p.values}, high, high)
	}
	a.VMOVUPS(high, operand.Mem{Base: p.values})
}

// addPairs is VHADDPS spelt as shuffles, which is faster where that instruction is microcoded.
func (a *x86) addPairs(x, y reg.VecVirtual) reg.VecVirtual {
	even, odd := a.vector(), a.vector()
	a.VSHUFPS(operand.Imm(0x88), y, x, even)
	a.VSHUFPS(operand.Imm(0xdd), y, x, odd)
	a.VADDPS(odd, even, even)
	return even
}
