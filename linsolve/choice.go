package linsolve

// The most unknowns that Auto factors when it could iterate.
const (
	directLimit2D = 40_000
	directLimit3D = 10_000
)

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
	preconditionerKinds
)

func (p *Plan) chooseStages() []stage {
	switch n, s := p.rows(), p.settings; {
	case s.Method == CG:
		return []stage{{CG, anchoredMultigrid}, {CG, freshMultigrid}}
	case s.Method == GMRES:
		return []stage{{GMRES, anchoredMultigrid}, {GMRES, freshMultigrid}, {GMRES, shallowMultigrid}, {GMRES, incompleteLU}}
	case s.Method == Auto && n > directLimit3D:
		dim := s.Dim
		if dim == 0 {
			dim = p.guessDimension()
		}
		if dim == 2 && s.Symmetric && n > directLimit2D {
			return []stage{{CG, anchoredMultigrid}, {CG, freshMultigrid}, {method: Direct}}
		}
		if dim == 3 {
			return p.iterateFirst()
		}
	}
	return []stage{{method: Direct}}
}

// iterateFirst keeps a factorization, which is costly or too large, as the last resort.
func (p *Plan) iterateFirst() []stage {
	first := GMRES
	if p.settings.Symmetric {
		first = CG
	}
	return []stage{{first, anchoredMultigrid}, {first, freshMultigrid}, {GMRES, shallowMultigrid}, {GMRES, incompleteLU}, {method: Direct}}
}

// guessDimension compares the size of the largest connected part of the pattern
// with its diameter.
func (p *Plan) guessDimension() int {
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
