package main

import (
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"log"
	"math"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
)

// A vector loop takes []float32 and float32 parameters, returns named float64 sums, and consists of
// `for i := range firstSlice { ... }`. Its body may hold:
//
//	v := e    v = e    v += e    x[i] = e    x[i] += e    sum += float64(e)
//
// An expression is made of x[i], variables, number literals, + - * /, comparisons, && || !, min,
// max, abs, sqrt, pick, exponent, mantissa, and calls of other functions of the package, whose
// bodies are such assignments followed by the return of one value.
const marker = "//kernel:vector"

// compiler turns the Go of one loop into steps.
type compiler struct {
	*loop
	files     *token.FileSet
	functions map[string]*ast.FuncDecl
	variables map[string]int
	loaded    map[int]int // slice -> the step that holds its element, since the last store
}

// parsePackage returns the marked loops of each file in dir.
func parsePackage(dir string) map[string][]*loop {
	files, functions := token.NewFileSet(), map[string]*ast.FuncDecl{}
	paths, _ := filepath.Glob(filepath.Join(dir, "*.go")) // The pattern is well formed.
	var marked []*ast.FuncDecl
	for _, path := range paths {
		if strings.HasSuffix(path, "_gen.go") || strings.HasSuffix(path, "_test.go") {
			continue
		}
		file, err := parser.ParseFile(files, path, nil, parser.ParseComments)
		if err != nil {
			log.Fatal(err)
		}
		for _, declaration := range file.Decls {
			if f, ok := declaration.(*ast.FuncDecl); ok && f.Recv == nil {
				functions[f.Name.Name] = f
				if f.Doc != nil && f.Doc.List[len(f.Doc.List)-1].Text == marker {
					marked = append(marked, f)
				}
			}
		}
	}
	loops := map[string][]*loop{}
	for _, f := range marked {
		c := compiler{&loop{name: f.Name.Name, doc: f.Doc.Text()}, files, functions, map[string]int{}, map[int]int{}}
		c.function(f)
		name := filepath.Base(files.Position(f.Pos()).Filename)
		loops[name] = append(loops[name], c.loop)
	}
	return loops
}

func (c *compiler) require(ok bool, at ast.Node, what string) {
	if !ok {
		log.Fatalf("%s: %s", c.files.Position(at.Pos()), what)
	}
}

func names(fields *ast.FieldList, ofType string) (list []string) {
	if fields == nil {
		return nil
	}
	for _, field := range fields.List {
		for _, name := range field.Names {
			if types.ExprString(field.Type) == ofType {
				list = append(list, name.Name)
			}
		}
	}
	return list
}

func (c *compiler) function(f *ast.FuncDecl) {
	c.slices, c.scalars = names(f.Type.Params, "[]float32"), names(f.Type.Params, "float32")
	c.sums = names(f.Type.Results, "float64")
	c.require(len(c.slices) > 0 && len(c.slices)+len(c.scalars) == f.Type.Params.NumFields() &&
		slices.Equal(c.slices, names(&ast.FieldList{List: f.Type.Params.List[:1]}, "[]float32")),
		f, "parameters must be one group of []float32, then float32")
	c.require(len(c.sums) == f.Type.Results.NumFields(), f, "results must be named float64")
	body, ok := f.Body.List[0].(*ast.RangeStmt)
	c.require(ok && types.ExprString(body.X) == c.slices[0] && body.Value == nil && len(f.Body.List) == 1+min(len(c.sums), 1),
		f, "the body must be `for i := range` the first slice, then the return of the sums")
	for _, statement := range body.Body.List {
		c.statement(statement)
	}
}

var compound = map[token.Token]token.Token{
	token.ADD_ASSIGN: token.ADD, token.SUB_ASSIGN: token.SUB, token.MUL_ASSIGN: token.MUL, token.QUO_ASSIGN: token.QUO,
}

func (c *compiler) statement(s ast.Stmt) {
	a, ok := s.(*ast.AssignStmt)
	c.require(ok && len(a.Lhs) == len(a.Rhs), s, "only assignments are allowed")
	if sum := slices.Index(c.sums, types.ExprString(a.Lhs[0])); sum >= 0 && a.Tok != token.DEFINE {
		call, ok := a.Rhs[0].(*ast.CallExpr)
		c.require(ok && a.Tok == token.ADD_ASSIGN && types.ExprString(call.Fun) == "float64", s, "write sum += float64(...)")
		c.emit(step{op: opSum, index: sum, args: []int{c.expression(call.Args[0])}})
		return
	}
	values := make([]int, len(a.Rhs))
	for i, right := range a.Rhs {
		if op, ok := compound[a.Tok]; ok {
			right = &ast.BinaryExpr{X: a.Lhs[i], Op: op, Y: right}
		}
		values[i] = c.expression(right)
	}
	for i, left := range a.Lhs {
		if element, ok := left.(*ast.IndexExpr); ok {
			c.emit(step{op: opStore, index: c.slice(element), args: values[i : i+1]})
			clear(c.loaded) // Slices may be the same one.
		} else {
			c.variables[types.ExprString(left)] = values[i]
		}
	}
}

func (c *compiler) slice(e *ast.IndexExpr) int {
	index := slices.Index(c.slices, types.ExprString(e.X))
	c.require(index >= 0 && types.ExprString(e.Index) == "i", e, "index only a parameter, and only by i; pass a shifted slice for a neighbour")
	return index
}

func (c *compiler) expression(e ast.Expr) int {
	switch e := ast.Unparen(e).(type) {
	case *ast.BasicLit:
		value, err := strconv.ParseFloat(e.Value, 32)
		c.require(err == nil, e, "not a float32")
		return c.constant(math.Float32bits(float32(value)))
	case *ast.Ident:
		if value, ok := c.variables[e.Name]; ok {
			return value
		}
		index := slices.Index(c.scalars, e.Name)
		c.require(index >= 0, e, "unknown name; pass a constant as a parameter or write it as a literal")
		return c.emit(step{op: opScalar, index: index})
	case *ast.IndexExpr:
		index := c.slice(e)
		if _, ok := c.loaded[index]; !ok {
			c.loaded[index] = c.emit(step{op: opLoad, index: index})
		}
		return c.loaded[index]
	case *ast.UnaryExpr:
		if e.Op == token.NOT {
			return c.op(opNot, c.expression(e.X))
		}
		c.require(e.Op == token.SUB, e, "unknown operator")
		return c.op(opXor, c.expression(e.X), c.constant(1<<31))
	case *ast.BinaryExpr:
		return c.binary(e)
	case *ast.CallExpr:
		return c.call(e)
	}
	c.require(false, e, "this expression has no vector form")
	return 0
}

var operators = map[token.Token]opcode{
	token.ADD: opAdd, token.SUB: opSub, token.MUL: opMul, token.QUO: opDiv, token.LAND: opBoth, token.LOR: opEither,
	token.LSS: opLess, token.LEQ: opLessEqual, token.GTR: opLess, token.GEQ: opLessEqual, token.EQL: opEqual, token.NEQ: opEqual,
}

func product(e ast.Expr) (*ast.BinaryExpr, bool) {
	p, ok := ast.Unparen(e).(*ast.BinaryExpr)
	return p, ok && p.Op == token.MUL
}

func (c *compiler) binary(e *ast.BinaryExpr) int {
	if p, ok := product(e.Y); ok && (e.Op == token.ADD || e.Op == token.SUB) {
		fused := map[token.Token]opcode{token.ADD: opMulAdd, token.SUB: opMulSub}[e.Op]
		a, b := c.expression(p.X), c.expression(p.Y)
		return c.op(fused, c.expression(e.X), a, b)
	}
	if _, ok := product(e.X); ok && e.Op == token.ADD {
		return c.binary(&ast.BinaryExpr{X: e.Y, Op: token.ADD, Y: e.X})
	}
	op, ok := operators[e.Op]
	c.require(ok, e, "unknown operator")
	x, y := c.expression(e.X), c.expression(e.Y)
	switch e.Op {
	case token.GTR, token.GEQ:
		return c.op(op, y, x)
	case token.NEQ:
		return c.op(opNot, c.op(op, x, y))
	default:
		return c.op(op, x, y)
	}
}

func (c *compiler) call(e *ast.CallExpr) int {
	const rootHalfBits = 0x3f3504f3
	args := make([]int, len(e.Args))
	for i, arg := range e.Args {
		args[i] = c.expression(arg)
	}
	switch name := types.ExprString(e.Fun); name {
	case "min", "max":
		for _, arg := range args[1:] {
			args[0] = c.op(map[string]opcode{"min": opMin, "max": opMax}[name], args[0], arg)
		}
		return args[0]
	case "float32":
		return args[0]
	case "abs":
		return c.op(opAnd, args[0], c.constant(1<<31-1))
	case "sqrt":
		return c.op(opSqrt, args...)
	case "pick":
		return c.op(opPick, args...)
	case "exponent":
		return c.op(opExponent, c.op(opIntSub, args[0], c.constant(rootHalfBits)))
	case "mantissa":
		fraction := c.op(opAnd, c.op(opIntSub, args[0], c.constant(rootHalfBits)), c.constant(1<<23-1))
		return c.op(opIntAdd, fraction, c.constant(rootHalfBits))
	default:
		c.require(c.functions[name] != nil, e, "unknown function")
		return c.inline(c.functions[name], args)
	}
}

func (c *compiler) inline(f *ast.FuncDecl, args []int) int {
	parameters, body := names(f.Type.Params, "float32"), f.Body.List
	result, ok := body[len(body)-1].(*ast.ReturnStmt)
	c.require(ok && len(result.Results) == 1 && len(parameters) == len(args), f, "an inlined function takes float32 and returns one value")
	inner := *c
	inner.variables = map[string]int{}
	for i, name := range parameters {
		inner.variables[name] = args[i]
	}
	for _, statement := range body[:len(body)-1] {
		inner.statement(statement)
	}
	return inner.expression(result.Results[0])
}
