package linsolve

import "context"

// The most unknowns that Auto factors when it could iterate.
const (
	directLimit2D = 40_000
	directLimit3D = 10_000
)

// Work, in the flops of a sparse product.
const (
	// For each entry of the matrix: about ten iterations with multigrid, and the symbolic
	// factorization less the set-up of multigrid.
	multigridWork, analysisWork = 200, 1000
	// denseSpeed is how much faster a factorization does its flops.
	denseSpeed = 8
)

// factorGrowth bounds the memory of factors that replace multigrid, as a multiple of its own.
const factorGrowth = 3

// stage is one attempt at a solution.
type stage struct {
	method Method
	// preconditioner is unused by Direct.
	preconditioner preconditionerKind
}

type preconditionerKind int

const (
	anchoredMultigrid preconditionerKind = iota
	freshMultigrid
	shallowMultigrid
	incompleteLU
	blockMultigrid
	shallowBlockMultigrid
	preconditionerKinds
)

func (p *Plan) chooseStages() []stage {
	switch n, s := p.rows(), p.settings; {
	case s.Method == CG:
		return []stage{{CG, anchoredMultigrid}, {CG, freshMultigrid}}
	case s.Method == GMRES:
		return p.iterations(GMRES)
	case s.Method == Auto && n > directLimit3D:
		dim := p.dimension()
		if dim == 2 && s.Symmetric && len(s.Blocks) == 0 && n > directLimit2D {
			return []stage{{CG, anchoredMultigrid}, {CG, freshMultigrid}, {method: Direct}}
		}
		if dim == 3 {
			return p.iterateFirst()
		}
	}
	return []stage{{method: Direct}}
}

// factorsPay reports whether the expected solves take less work with factors than with
// multigrid. In three dimensions the factors are too large wherever multigrid is chosen.
func (p *Plan) factorsPay(ctx context.Context) bool {
	s := p.settings
	solves, entries := float64(s.Solves), float64(len(p.columns))
	saved := (solves*multigridWork - analysisWork) * entries
	if s.Method != Auto || p.Method() == Direct || saved <= 0 || p.dimension() != 2 {
		return false
	}
	symbolic, err := p.symbolic(ctx)
	if err != nil {
		return false
	}
	factor, solve := symbolic.Flops()
	if factor/denseSpeed+solves*solve < saved && symbolic.Bytes() <= factorGrowth*p.Bytes() && symbolic.CheckMemory() == nil {
		return true
	}
	// The analysis is not worth its memory for a fallback.
	<-p.analysis
	p.analysis <- nil
	return false
}

// iterateFirst keeps a factorization, which is costly or too large, as the last resort.
func (p *Plan) iterateFirst() []stage {
	first := GMRES
	if p.settings.Symmetric {
		first = CG
	}
	return append(p.iterations(first), stage{method: Direct})
}

func (p *Plan) iterations(first Method) []stage {
	if len(p.settings.Blocks) > 0 {
		return []stage{{GMRES, blockMultigrid}, {GMRES, shallowBlockMultigrid}, {GMRES, incompleteLU}}
	}
	return []stage{{first, anchoredMultigrid}, {first, freshMultigrid}, {GMRES, shallowMultigrid}, {GMRES, incompleteLU}}
}

// dimension, unless it is given, compares the size of the largest connected part of the
// pattern with its diameter.
func (p *Plan) dimension() int {
	if p.settings.Dim != 0 {
		return p.settings.Dim
	}
	seen, queue := make([]bool, p.rows()), make([]int32, 0, p.rows())
	var nodes int
	var outermost int32
	for i := range seen {
		if !seen[i] {
			if part, _ := p.spread(int32(i), seen, queue); len(part) > nodes {
				nodes, outermost = len(part), part[len(part)-1]
			}
		}
	}
	clear(seen)
	_, diameter := p.spread(outermost, seen, queue)
	nodes /= max(p.settings.BlockSize, 1)
	switch {
	case nodes <= 16*diameter:
		return 1
	case float64(nodes) <= 1.5*float64(diameter)*float64(diameter):
		return 2
	}
	return 3
}

// spread searches breadth first. It returns the nodes it met, and the number of fronts.
func (p *Plan) spread(root int32, seen []bool, queue []int32) (met []int32, fronts int) {
	seen[root], met = true, append(queue, root)
	for next := 0; next < len(met); fronts++ {
		for end := len(met); next < end; next++ {
			for _, j := range p.columns[p.rowStart[met[next]]:p.rowStart[met[next]+1]] {
				if !seen[j] {
					seen[j], met = true, append(met, j)
				}
			}
		}
	}
	return met, fronts
}
