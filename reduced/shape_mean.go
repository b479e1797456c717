package reduced

import (
	"fmt"
	"slices"
	"strings"

	"github.com/proxfem/proxfem/fem"
)

// writeOutMeans gives each mean of zero on a moving mesh a multiplier, as a state of its
// own. The solver's way of fixing a mean has weights that do not follow the mesh.
func (m *Model) writeOutMeans() {
	if !slices.ContainsFunc(m.Control, func(v fem.Variable) bool { return v.MovesMesh }) || strings.TrimSpace(m.Residual) == "" {
		return
	}
	for k, v := range m.State {
		if !v.ZeroMean || v.Element == fem.Real || m.prescribes(v.Name) {
			continue // the equation refuses the last two
		}
		alone, err := fem.Declare(m.Mesh, m.State[k:k+1], nil, nil)
		if err != nil {
			return // the model's own declaration reports it
		}
		measure := "dx"
		if alone.States[0].Space.OnFacets() {
			measure = "ds(" + v.Region + ")"
		}
		source := fem.Variable{Name: v.Name + "_source", Test: v.Test + "_source", Element: fem.Real, Components: v.Components}
		m.State[k].ZeroMean = false
		m.State = append(m.State, source)
		m.Residual += fmt.Sprintf(" + (dot(%s, %s) + dot(%s, %s))*%s", source.Name, v.Test, v.Name, source.Test, measure)
	}
}

// prescribes reports whether a Dirichlet condition may apply to a state.
func (m *Model) prescribes(state string) bool {
	for _, text := range m.Dirichlet {
		for assignment := range strings.SplitSeq(strings.TrimSuffix(strings.TrimSpace(text), ";"), ";") {
			target, _, named := cutAssignment(assignment)
			if name, _, _ := strings.Cut(target, "["); !named || strings.TrimSpace(name) == state {
				return true
			}
		}
	}
	return false
}
