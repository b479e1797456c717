package linsolve

// The most unknowns that Auto factors when it could iterate.
const (
	directLimit2D             = 40_000
	directLimit3D             = 4_000
	directLimit3DNonsymmetric = 8_000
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
	factor := stage{method: Direct}
	cg := []stage{{CG, anchoredMultigrid}, {CG, freshMultigrid}}
	gmres := []stage{{GMRES, anchoredMultigrid}, {GMRES, freshMultigrid}, {GMRES, shallowMultigrid}, {GMRES, incompleteLU}}
	switch n, s := p.rows(), p.settings; {
	case s.Method == CG:
		return cg
	case s.Method == GMRES:
		return gmres
	case s.Method == Auto && n > directLimit3D:
		dim := s.Dim
		if dim == 0 {
			dim = p.guessDimension()
		}
		switch {
		case dim == 2 && s.Symmetric && n > directLimit2D:
			return append(cg, factor)
		case dim == 3 && s.Symmetric:
			return append(append(cg, gmres[2:]...), factor)
		case dim == 3 && n > directLimit3DNonsymmetric:
			return append(gmres, factor)
		}
	}
	return []stage{factor}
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
