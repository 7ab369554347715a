package main

func arm64Gram() string {
	a := newArm()
	a.gram()
	a.outer()
	return a.String()
}

// gram follows the amd64 version. R6 and R7 are the numbers of the row and of the first of four
// columns, R8 is the row's column, and R9 to R12 walk along the four.
func (a *arm) gram() {
	a.begin("gramVector", 48)
	a.words("dst", "columns", "weights", "count", "length", "stride")
	a.line("MOVD $0, R6")
	a.line("MOVD R1, R8")
	a.line("row:")
	a.line("MOVD $0, R7")
	a.line("MOVD R1, R12")
	a.line("four:")
	a.line("MOVD R12, R9")
	for k := range 4 {
		a.zero(k)
		if k > 0 {
			a.line("ADD R4<<2, R%d, R%d", 8+k, 9+k)
		}
	}
	a.line("MOVD R8, R13")
	a.line("MOVD R2, R14")
	a.line("MOVD R4, R15")
	a.line("next:")
	a.line("FMOVQ.P 16(R13), F4")
	a.line("FMOVQ.P 16(R14), F5")
	a.word(neon[opMul], 4, 4, 5)
	for k := range 4 {
		a.line("FMOVQ.P 16(R%d), F%d", 9+k, 16+k)
		a.word(neon[opMulAdd], k, 4, 16+k)
	}
	a.line("SUB $4, R15")
	a.line("CBNZ R15, next")
	a.word(pairSingles, 0, 0, 1)
	a.word(pairSingles, 2, 2, 3)
	a.word(pairSingles, 0, 0, 2)
	a.line("ADD R7<<2, R0, R13")
	a.line("FMOVQ F0, (R13)")
	a.line("ADD $4, R7")
	a.line("CMP R6, R7")
	a.line("BLE four")
	a.line("ADD R5<<2, R0")
	a.line("ADD R4<<2, R8")
	a.line("ADD $1, R6")
	a.line("CMP R3, R6")
	a.line("BLT row")
	a.line("RET")
}

// outer fills a row at a time. R5 walks along across, and R6 counts what is left of it.
func (a *arm) outer() {
	a.begin("outerVector", 40)
	a.words("dst", "down", "across", "height", "width")
	a.line("row:")
	a.line("VLD1R.P 4(R1), [V0.S4]")
	a.line("MOVD R2, R5")
	a.line("MOVD R4, R6")
	a.line("next:")
	a.line("VLD1.P 32(R5), [V4.S4, V5.S4]")
	a.word(neon[opMul], 4, 4, 0)
	a.word(neon[opMul], 5, 5, 0)
	a.line("VST1.P [V4.S4, V5.S4], 32(R0)")
	a.line("SUB $8, R6")
	a.line("CBNZ R6, next")
	a.line("SUB $1, R3")
	a.line("CBNZ R3, row")
	a.line("RET")
}
