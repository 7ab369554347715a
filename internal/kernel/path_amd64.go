package kernel

import "golang.org/x/sys/cpu"

const hasAssembly = true

func vectorPaths() []string {
	switch {
	case !cpu.X86.HasAVX2 || !cpu.X86.HasFMA:
		return nil
	case cpu.X86.HasAVX512F && cpu.X86.HasAVX512DQ && cpu.X86.HasAVX512VL:
		return []string{"avx512", "avx2"}
	default:
		return []string{"avx2"}
	}
}
