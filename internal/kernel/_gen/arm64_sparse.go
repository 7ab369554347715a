package main

import "fmt"

func arm64Sparse() string {
	a := newArm()
	a.rowMix()
	a.below()
	a.stamps("scatterVector", a.scatterFour)
	a.stamps("gatherVector", a.gatherFour)
	return a.String()
}

// rowMix follows the amd64 version. R6 and R7 walk along the output and input, R8 counts the
// elements left, and R9 is the end of the run's taps.
func (a *arm) rowMix() {
	a.begin("rowMixVector", 48)
	a.words("dst", "src", "rows", "count", "taps", "width")
	a.line("row:")
	a.line("LDPW.P 8(R2), (R6, R9)")
	a.line("ADD R6<<2, R0, R6")
	a.line("ADD R9<<3, R4, R9")
	a.line("MOVD R1, R7")
	a.line("MOVD R5, R8")
	for _, vectors := range []int{8, 2, 1} {
		name := func(part string) string { return fmt.Sprint(part, vectors) }
		a.line(name("block") + ":")
		a.line("CMP $%d, R8", 4*vectors)
		a.line("BLT " + name("after"))
		for k := range vectors {
			a.zero(k)
		}
		a.line("MOVD R4, R10")
		a.line("B " + name("test"))
		a.line(name("tap") + ":")
		a.line("LDPW.P 8(R10), (R11, R12)")
		a.line("ADD R11<<2, R7, R11")
		a.line("VDUP R12, V31.S4")
		for k := range vectors {
			a.line("FMOVQ %d(R11), F%d", 16*k, 16+k)
			a.word(neon[opMulAdd], k, 16+k, 31)
		}
		a.line(name("test") + ":")
		a.line("CMP R9, R10")
		a.line("BLO " + name("tap"))
		for k := range vectors {
			a.line("FMOVQ F%d, %d(R6)", k, 16*k)
		}
		a.line("ADD $%d, R6", 16*vectors)
		a.line("ADD $%d, R7", 16*vectors)
		a.line("SUB $%d, R8", 4*vectors)
		a.line("CBZ R8, done")
		a.line("B " + name("block"))
		a.line(name("after") + ":")
	}
	a.line("SUB $4, R8")
	a.line("ADD R8<<2, R6")
	a.line("ADD R8<<2, R7")
	a.line("MOVD $4, R8")
	a.line("B block1")
	a.line("done:")
	a.line("MOVD R9, R4")
	a.line("SUB $1, R3")
	a.line("CBNZ R3, row")
	a.line("RET")
}

// below makes a byte of marks at a time: V30 and V31 hold the values of its eight bits.
func (a *arm) below() {
	a.begin("belowVector", 40)
	a.words("marks", "x", "limit")
	a.line("MOVWU scale+24(FP), R3")
	a.line("VDUP R3, V29.S4")
	a.line("MOVD words+32(FP), R3")
	a.line("LSL $3, R3")
	for bit := range 8 {
		a.line("MOVW $%d, R4", 1<<bit)
		a.line("VMOV R4, V%d.S[%d]", 30+bit/4, bit%4)
	}
	a.line("next:")
	for half := range 2 {
		a.line("FMOVQ.P 16(R1), F2")
		a.line("FMOVQ.P 16(R2), F3")
		a.word(neon[opMul], 3, 3, 29)
		a.word(neon[opLess], half, 3, 2)
		a.word(neon[opAnd], half, half, 30+half)
	}
	a.word(neon[opEither], 0, 0, 1)
	a.word(addLanes, 0, 0)
	a.line("VMOV V0.S[0], R4")
	a.line("MOVB.P R4, 1(R0)")
	a.line("SUB $1, R3")
	a.line("CBNZ R3, next")
	a.line("RET")
}

// stamps goes through all the columns once for each unit of their length. R6 and R7 walk along the
// values and places, and R8 counts the columns left.
func (a *arm) stamps(name string, four func(first bool)) {
	a.begin(name, 48)
	a.words("image", "values", "shapes", "places", "count", "length")
	for _, pass := range []string{"first", "later"} {
		a.line(pass + ":")
		a.line("MOVD R1, R6")
		a.line("MOVD R3, R7")
		a.line("MOVD R4, R8")
		a.line(pass + "Four:")
		four(pass == "first")
		a.line("SUB $4, R8")
		a.line("CBNZ R8, " + pass + "Four")
		a.line("ADD $32, R0")
		a.line("ADD $32, R2")
		a.line("SUB $8, R5")
		a.line("CBZ R5, done")
	}
	a.line("B later")
	a.line("done:")
	a.line("RET")
}

// nextStamp loads a column's pixels, from R9, into V4 and V5 and its shape into V6 and V7.
func (a *arm) nextStamp() {
	a.line("LDPW.P 8(R7), (R9, R10)")
	a.line("ADD R9<<2, R0, R9")
	a.line("ADD R10<<2, R2, R10")
	a.line("VLD1 (R9), [V4.S4, V5.S4]")
	a.line("VLD1 (R10), [V6.S4, V7.S4]")
}

func (a *arm) scatterFour(bool) {
	for range 4 {
		a.nextStamp()
		a.line("VLD1R.P 4(R6), [V0.S4]")
		a.word(neon[opMulAdd], 4, 6, 0)
		a.word(neon[opMulAdd], 5, 7, 0)
		a.line("VST1 [V4.S4, V5.S4], (R9)")
	}
}

func (a *arm) gatherFour(first bool) {
	for k := range 4 {
		a.nextStamp()
		a.word(neon[opMul], k, 4, 6)
		a.word(neon[opMulAdd], k, 5, 7)
	}
	a.word(pairSingles, 0, 0, 1)
	a.word(pairSingles, 2, 2, 3)
	a.word(pairSingles, 0, 0, 2)
	if !first {
		a.line("FMOVQ (R6), F1")
		a.word(neon[opAdd], 0, 0, 1)
	}
	a.line("FMOVQ.P F0, 16(R6)")
}
