package assemble

import (
	"context"

	"github.com/proxfem/proxfem/internal/forms/expr"
	"github.com/proxfem/proxfem/internal/forms/form"
	"github.com/proxfem/proxfem/internal/forms/tape"
	"github.com/proxfem/proxfem/internal/system/memory"
	"github.com/proxfem/proxfem/internal/system/parallel"
)

// source says where a register or scalar of a kernel is read from.
type source struct {
	index  int
	fixed  []float64 // nil for the vector in slot
	slot   Slot
	column column
}

// kernel adds the entries of all pieces of a domain to their places.
type kernel struct {
	system  *System
	domain  *Domain
	wide    bool
	program *tape.Program
	// invariant is loaded once, and the others for each piece.
	invariant, loaded, broadcast []source
	targets                      []column
	workers                      parallel.Pool[*worker]
}

const (
	// maxTableBytes bounds the precomputed values of one kernel.
	maxTableBytes = 256 << 20
	// cachedTableBytes is the size up to which a table stays in the caches, so
	// that reading even plain geometry from it beats computing it.
	cachedTableBytes = 2 << 20
)

// newKernel compiles the values. The parts of them that never change are
// computed now and kept in a table, where that pays.
func (s *System) newKernel(ctx context.Context, d *Domain, values []expr.Expr, targets []column, wide bool) (*kernel, error) {
	tabled := s.unchangingParts(values, 0)
	if size := func() int { return len(tabled) * d.count * 8 }; !wide && size() > cachedTableBytes {
		if tabled = s.unchangingParts(values, expr.Costly); size() > maxTableBytes {
			tabled = nil
		}
	}
	table := memory.Make[float64](len(tabled) * d.count)
	sources := map[expr.ID]source{}
	columns := make([]column, len(tabled))
	for k, e := range tabled {
		columns[k] = column{stride: 1, offset: k * d.count}
		sources[e.Node] = source{fixed: table, column: columns[k]}
	}
	if len(tabled) > 0 {
		if err := s.compile(d, tabled, columns, false, nil).add(ctx, table, &Inputs{}); err != nil {
			return nil, err
		}
	}
	return s.compile(d, values, targets, wide, sources), nil
}

// unchangingParts returns the largest parts of the values that differ from piece
// to piece, never change, and have the wanted flags.
func (s *System) unchangingParts(values []expr.Expr, wanted expr.Flags) []expr.Expr {
	var parts []expr.Expr
	seen := map[expr.ID]bool{}
	var visit func([]expr.Expr)
	visit = func(operands []expr.Expr) {
		for _, e := range operands {
			if seen[e.Node] {
				continue
			}
			seen[e.Node] = true
			if flags := s.graph.Flags(e); flags&changing != 0 {
				visit(s.graph.Node(e.Node).Args)
			} else if flags&form.Varying != 0 && flags&wanted == wanted {
				parts = append(parts, expr.Expr{Factor: 1, Node: e.Node})
			}
		}
	}
	visit(values)
	return parts
}

func (s *System) compile(d *Domain, values []expr.Expr, targets []column, wide bool, tabled map[expr.ID]source) *kernel {
	d.colour()
	k := &kernel{system: s, domain: d, wide: wide, targets: targets}
	k.program = tape.Compile(s.graph, values, func(id expr.ID) tape.Role {
		_, isTabled := tabled[id]
		switch n := s.graph.Node(id); {
		case isTabled && wide:
			return tape.Broadcast
		case isTabled, n.Op == expr.OpVar:
			return tape.Loaded
		case n.Flags&form.Varying == 0:
			return tape.Invariant
		}
		return tape.Computed
	})
	find := func(in tape.Input) source {
		src, ok := tabled[in.Node]
		if !ok {
			src = s.sourceOf(d, s.variables[s.graph.Node(in.Node).Index])
		}
		src.index = in.Index
		return src
	}
	for _, in := range k.program.Broadcast {
		k.broadcast = append(k.broadcast, find(in))
	}
	for _, in := range k.program.Loaded {
		if src := find(in); src.column.shared() {
			k.invariant = append(k.invariant, src)
		} else {
			k.loaded = append(k.loaded, src)
		}
	}
	return k
}

func (s *System) sourceOf(d *Domain, v variable) source {
	switch v.kind {
	case coordinate:
		return source{fixed: s.Mesh.Coordinates(), column: column{d.vertexColumn(v.i), s.Mesh.Dim(), v.j}}
	case pieceDatum:
		return source{fixed: d.data[v.i], column: column{stride: 1}}
	}
	src := source{slot: v.field.Slot, column: d.column(localCoefficient{v.field, v.i, v.j})}
	if src.slot == data {
		src.fixed = s.fixed
	}
	return src
}
