package trust

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"

	"github.com/proxfem/proxfem/internal/numeric/vec"
)

// A saved State is a sequence of little-endian 8-byte words: an integer is an
// int64, a flag is 0 or 1, and a number is an IEEE 754 double. In order:
//
//	header    the bytes "pfxtrust", version (1 or 2)
//	method    n, m, Subproblem, Cauchy, Dual, SubproblemIterations; Radius;
//	          flags Secant, ExactHessian, Inexact, PaperRules
//	point     x (n numbers), F(x) (m), θ (m)
//	scalars   J, the size of its terms, the first J, the first and the last
//	          stationarity, ‖∇f‖, radius, spectral length, the tolerances of
//	          values, gradient and Hessian; flags moved and stale
//	counts    the 7 integers of Counts
//	stall     5 integers, 5 numbers and 2 flags: see stallDetector.visit
//	history   an integer k, then k+1 rows with the fields of Iteration in their
//	          order; the last is still incomplete
//	secant    an integer k, the flag open, then k pairs of n numbers each for the
//	          step and the change in the gradient
//
// Version 2 goes on, in the order of State.visitScales, with:
//
//	lists     the factors and sizes of the variables, the penalties and their
//	          ceilings, each as its length and its numbers
//	scalars   10 numbers, 3 integers and 3 flags
const (
	stateMagic   = "pfxtrust"
	stateVersion = 2
)

// WriteTo writes the state in the form that ReadState reads. It has no checksum.
func (s *State) WriteTo(w io.Writer) (int64, error) {
	if len(s.x) == 0 {
		return 0, errors.New("trust: the state is empty")
	}
	c := &codec{writer: bufio.NewWriter(w)}
	s.visit(c)
	if c.err == nil {
		c.err = c.writer.Flush()
	}
	return c.bytes - int64(c.writer.Buffered()), c.err
}

// ReadState reads exactly the bytes that State.WriteTo wrote.
func ReadState(r io.Reader) (*State, error) {
	s, c := &State{}, &codec{reader: r}
	s.visit(c)
	if errors.Is(c.err, io.EOF) {
		c.err = io.ErrUnexpectedEOF
	}
	if c.err != nil {
		return nil, fmt.Errorf("trust: reading the state, near byte %d: %w", c.bytes, c.err)
	}
	return s, nil
}

// visit writes or reads every field, so that one list defines the layout.
func (s *State) visit(c *codec) {
	magic := binary.LittleEndian.Uint64([]byte(stateMagic))
	c.require(c.word(magic) == magic, "this is not a saved optimizer state")
	version := c.word(stateVersion)
	c.require(version >= 1 && version <= stateVersion, fmt.Sprintf("its version is %d, but this program reads up to version %d", version, stateVersion))

	m := &s.method
	c.integers(&m.n, &m.m, (*int)(&m.subproblem), (*int)(&m.cauchy), (*int)(&m.dual), &m.subproblemIterations)
	c.numbers(&m.radius)
	c.flags(&m.secant, &m.exactHessian, &m.inexact, &m.paperRules)
	c.require(m.n > 0, "x is empty")
	c.vector(&s.x, m.n)
	c.vector(&s.values, m.m)
	c.vector(&s.theta, m.m)
	c.numbers(&s.objective.value, &s.objective.size, &s.initialObjective, &s.initialStationarity,
		&s.stationarity, &s.gradientNorm, &s.radius, &s.length,
		&s.valueTolerance, &s.gradientTolerance, &s.hessianTolerance)
	c.require(vec.Finite(s.objective.value) && s.radius >= 0 && s.length >= 0, "the objective, radius or step length is invalid")
	c.require(s.valueTolerance >= 0 && s.gradientTolerance >= 0 && s.hessianTolerance >= 0, "a tolerance is invalid")
	c.flags(&s.moved, &s.stale)
	s.counts.visit(c)
	s.stall.visit(c)

	rows := len(s.history)
	c.integers(&rows)
	for i := 0; i < rows && c.err == nil; i++ {
		if i == len(s.history) {
			s.history = append(s.history, Iteration{})
		}
		s.history[i].visit(c)
	}
	s.row.visit(c)
	c.require(s.row.Index == rows, "the history does not match the iteration count")
	s.secant.visit(c, m.n)
	if version > 1 {
		s.visitScales(c)
	} else if s.gained = max(0, s.initialObjective-s.objective.value); !m.paperRules {
		// Lengths in version 1 carry the user's units, so the run finds its own.
		s.radius, s.length, s.stall = 0, 0, stallDetector{}
	}
}

func (s *State) visitScales(c *codec) {
	for _, list := range []*[]float64{&s.factors, &s.sizes, &s.penalties, &s.ceilings} {
		n := len(*list)
		c.integers(&n)
		c.vector(list, n)
	}
	w := &s.stall
	c.numbers(&s.objective.smooth, &s.largest, &s.extent, &s.gained, &s.firstSize, &s.enough,
		&w.noise, &w.lastMiss, &w.lastLength, &w.lowest)
	c.integers(&s.lowerings, &s.doublings, &w.sinceLowest)
	c.require(s.doublings <= mostDoublings, "the iteration limit is invalid")
	c.flags(&s.scaled, &s.distrusted, &s.singular)
}

func (n *Counts) visit(c *codec) {
	c.integers(&n.Values, &n.Gradients, &n.Hessians, &n.Psi, &n.Prox, &n.DualIterations, &n.CappedDuals)
}

func (w *stallDetector) visit(c *codec) {
	c.integers(&w.idle, &w.rejections, &w.sinceUndefined, &w.errorSteps, &w.suspicions)
	c.numbers(&w.best, &w.drift, &w.errorSlope, &w.errorLength, &w.suspectedSlope)
	c.flags(&w.rejected, &w.stuck)
}

func (row *Iteration) visit(c *codec) {
	c.integers(&row.Index)
	c.numbers(&row.Objective, &row.Stationarity, &row.Radius, &row.Step, &row.Ratio)
	c.flags(&row.Accepted)
	c.integers(&row.SubproblemIterations)
	c.numbers(&row.ValueTolerance, &row.GradientTolerance, &row.HessianTolerance)
	row.Counts.visit(c)
}

func (p *secantPairs) visit(c *codec, n int) {
	pairs := len(p.steps)
	c.integers(&pairs)
	c.flags(&p.open)
	c.require(pairs <= keptProducts && (pairs > 0 || !p.open), "the number of secant pairs is invalid")
	for i := 0; i < pairs && c.err == nil; i++ {
		if i == len(p.steps) {
			p.steps, p.changes = append(p.steps, nil), append(p.changes, nil)
		}
		c.vector(&p.steps[i], n)
		c.vector(&p.changes[i], n)
	}
}

// codec writes if it has a writer, and otherwise reads. It keeps its first error.
type codec struct {
	writer *bufio.Writer
	reader io.Reader
	buffer [4096]byte
	bytes  int64
	err    error
}

func (c *codec) require(valid bool, problem string) {
	if !valid && c.err == nil && c.reader != nil {
		c.err = errors.New(problem)
	}
}

// transfer writes or fills data.
func (c *codec) transfer(data []byte) {
	var n int
	switch {
	case c.err != nil:
	case c.writer != nil:
		n, c.err = c.writer.Write(data)
	default:
		n, c.err = io.ReadFull(c.reader, data)
	}
	c.bytes += int64(n)
}

// word writes value and returns it, or returns the word that it reads.
func (c *codec) word(value uint64) uint64 {
	binary.LittleEndian.PutUint64(c.buffer[:], value)
	c.transfer(c.buffer[:8])
	return binary.LittleEndian.Uint64(c.buffer[:])
}

func (c *codec) integers(values ...*int) {
	for _, v := range values {
		word := c.word(uint64(*v))
		if c.require(word <= math.MaxInt, "a count is negative or too large"); c.err == nil {
			*v = int(word)
		}
	}
}

func (c *codec) numbers(values ...*float64) {
	for _, v := range values {
		*v = math.Float64frombits(c.word(math.Float64bits(*v)))
	}
}

func (c *codec) flags(values ...*bool) {
	for _, v := range values {
		var word uint64
		if *v {
			word = 1
		}
		word = c.word(word)
		c.require(word <= 1, "a flag is neither 0 nor 1")
		*v = word == 1
	}
}

// vector grows a vector as it reads, so that a false length cannot exhaust memory.
func (c *codec) vector(v *[]float64, n int) {
	if c.writer != nil {
		for _, value := range *v {
			c.word(math.Float64bits(value))
		}
		return
	}
	for len(*v) < n && c.err == nil {
		data := c.buffer[:8*min(n-len(*v), len(c.buffer)/8)]
		c.transfer(data)
		for ; len(data) > 0; data = data[8:] {
			*v = append(*v, math.Float64frombits(binary.LittleEndian.Uint64(data)))
		}
	}
	c.require(vec.FirstNonFinite(*v) < 0, "a vector holds a NaN or an infinity")
}
