package tape

import (
	"math"

	"github.com/proxfem/proxfem/internal/forms/expr"
)

// Role says where the value of a node comes from.
type Role int

// The roles.
const (
	Computed  Role = iota // by Run
	Invariant             // by Prepare, from other invariant nodes and inputs
	Loaded                // the caller writes its register
	Broadcast             // the caller writes one scalar for all lanes before Run
)

// Input is a node that the caller supplies, and its register or scalar.
type Input struct {
	Node  expr.ID
	Index int
}

// Output says that a result is Factor times a register.
type Output struct {
	Factor   float64
	Register int
}

// Program evaluates expressions.
type Program struct {
	Loaded, Broadcast []Input
	Outputs           []Output

	prologue, body []stretch
	registers      int
	scalars        []float64
}

// stretch is code followed by a function that has no instruction, if any.
type stretch struct {
	code     Code
	op       expr.Op
	function int
	dst      int
	args     []int
}

// onesRegister holds 1 in every lane.
const onesRegister = 0

type compiler struct {
	graph    *expr.Graph
	role     func(expr.ID) Role
	program  *Program
	target   *[]stretch
	uses     map[expr.ID]int
	register map[expr.ID]int
	free     []int
	constant map[uint64]int
	supplied map[expr.ID]int
}

// Compile translates outputs. No variable in them may have the role Computed or Invariant.
func Compile(g *expr.Graph, outputs []expr.Expr, role func(expr.ID) Role) *Program {
	p := &Program{registers: 1, prologue: []stretch{{}}, body: []stretch{{}}}
	c := &compiler{
		graph: g, role: role, program: p, target: &p.prologue,
		uses: map[expr.ID]int{}, register: map[expr.ID]int{expr.One: onesRegister}, constant: map[uint64]int{}, supplied: map[expr.ID]int{},
	}
	var lasting []expr.ID
	for _, e := range outputs {
		c.count(e.Node, &lasting)
	}
	// Values that outlive one Run get their registers before any is reused.
	for _, id := range lasting {
		c.value(id)
		c.free = nil
	}
	c.target = &p.body
	for _, e := range outputs {
		p.Outputs = append(p.Outputs, Output{e.Factor, c.value(e.Node)})
	}
	p.skipStores()
	return p
}

func (p *Program) skipStores() {
	read := make([]bool, p.registers)
	for _, out := range p.Outputs {
		read[out.Register] = true
	}
	for i := len(p.body) - 1; i >= 0; i-- {
		for _, r := range p.body[i].args {
			read[r] = true
		}
		p.body[i].code.skipStores(read)
	}
}

func (c *compiler) count(id expr.ID, lasting *[]expr.ID) {
	if c.uses[id]++; c.uses[id] > 1 || id == expr.One {
		return
	}
	role := c.role(id)
	if role == Computed || role == Invariant {
		for _, arg := range c.graph.Node(id).Args {
			c.count(arg.Node, lasting)
		}
	}
	if role == Invariant || role == Loaded {
		*lasting = append(*lasting, id)
	}
}

func (c *compiler) allocate() int {
	if last := len(c.free) - 1; last >= 0 {
		r := c.free[last]
		c.free = c.free[:last]
		return r
	}
	c.program.registers++
	return c.program.registers - 1
}

// release notes one use of a node, and frees its register after the last.
func (c *compiler) release(id expr.ID) {
	if c.uses[id]--; c.uses[id] == 0 && id != expr.One {
		r, filled := c.register[id]
		if role := c.role(id); filled && (role == Computed || role == Broadcast) {
			c.free = append(c.free, r)
		}
	}
}

func (c *compiler) scalar(v float64) int {
	index, ok := c.constant[math.Float64bits(v)]
	if !ok {
		index = len(c.program.scalars)
		c.program.scalars = append(c.program.scalars, v)
		c.constant[math.Float64bits(v)] = index
	}
	return index
}

// broadcast returns the scalar of a node with that role.
func (c *compiler) broadcast(id expr.ID) int {
	p := c.program
	index, ok := c.supplied[id]
	if !ok {
		index, c.supplied[id] = len(p.scalars), len(p.scalars)
		p.Broadcast, p.scalars = append(p.Broadcast, Input{id, index}), append(p.scalars, 0)
	}
	return index
}

func (c *compiler) current() *stretch { return &(*c.target)[len(*c.target)-1] }

func (c *compiler) emit(op Op, d, a, b, addend int) { c.current().code.Emit(op, d, a, b, addend) }

// value returns the register of a node, after the code that fills it.
func (c *compiler) value(id expr.ID) int {
	r, ok := c.register[id]
	if ok {
		return r
	}
	p := c.program
	switch n := c.graph.Node(id); {
	case c.role(id) == Loaded:
		r = c.allocate()
		p.Loaded = append(p.Loaded, Input{id, r})
	case c.role(id) == Broadcast:
		r = c.allocate()
		c.emit(Scale, r, onesRegister, c.broadcast(id), 0)
	case n.Op == expr.OpMul:
		r = c.product(Mul, n, none)
	case n.Op == expr.OpSum:
		r = c.sum(n.Args)
	default:
		r = c.function(n)
	}
	c.register[id] = r
	return r
}

const none = -1

// product emits op on the factors of n, and on the register addend if op has one.
func (c *compiler) product(op Op, n expr.Node, addend int) int {
	first, second := n.Args[0].Node, n.Args[1].Node
	if c.role(first) == Broadcast {
		first, second = second, first
	}
	a, b := c.value(first), 0
	switch scalar := c.role(second) == Broadcast; {
	case scalar && op == Mul:
		op, b = Scale, c.broadcast(second)
	case scalar && op == MulAdd:
		op, b = ScaleAdd, c.broadcast(second)
	default:
		b = c.value(second)
	}
	c.release(first)
	c.release(second)
	d := c.allocate()
	c.emit(op, d, a, b, max(addend, 0))
	return d
}

// sum accumulates terms, the first of which has factor 1. Products that are
// used nowhere else are fused with their addition.
func (c *compiler) sum(terms []expr.Expr) int {
	total := c.value(terms[0].Node)
	for k, term := range terms[1:] {
		previous := total
		_, known := c.register[term.Node]
		n := c.graph.Node(term.Node)
		if !known && n.Op == expr.OpMul && c.uses[term.Node] == 1 && c.role(term.Node) == Computed && math.Abs(term.Factor) == 1 {
			op := MulAdd
			if term.Factor < 0 {
				op = MulSub
			}
			total = c.product(op, n, previous)
		} else {
			a := c.value(term.Node)
			c.release(term.Node)
			total = c.allocate()
			c.emit(ScaleAdd, total, a, c.scalar(term.Factor), previous)
		}
		if k == 0 {
			c.release(terms[0].Node)
		} else {
			c.free = append(c.free, previous)
		}
	}
	return total
}

func (c *compiler) function(n expr.Node) int {
	args := make([]int, len(n.Args))
	var scaled []int
	for k, arg := range n.Args {
		args[k] = c.value(arg.Node)
		if arg.Factor != 1 {
			r := c.allocate()
			c.emit(Scale, r, args[k], c.scalar(arg.Factor), 0)
			args[k], scaled = r, append(scaled, r)
		}
	}
	d := c.allocate()
	switch f := expr.Func(n.Index); {
	case n.Op == expr.OpFunc && f == expr.Reciprocal:
		c.emit(Div, d, onesRegister, args[0], 0)
	case n.Op == expr.OpFunc && f == expr.Sqrt:
		c.emit(Sqrt, d, args[0], 0, 0)
	default:
		s := c.current()
		s.op, s.function, s.dst, s.args = n.Op, n.Index, d, args
		*c.target = append(*c.target, stretch{})
	}
	c.free = append(c.free, scaled...)
	for _, arg := range n.Args {
		c.release(arg.Node)
	}
	return d
}
