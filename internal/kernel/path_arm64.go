package kernel

const hasAssembly = true

func vectorPaths() []string { return []string{"neon"} }
