package reduced

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/proxfem/proxfem/internal/forms/assemble"
)

func (c *compiler) readDirichlet() error {
	c.forms.Held = make([]bool, c.system.Size(assemble.State))
	for _, name := range slices.Sorted(maps.Keys(c.Dirichlet)) {
		if err := c.readCondition(name, c.Dirichlet[name]); err != nil {
			return fmt.Errorf("boundary value on %q: %w", name, err)
		}
	}
	return nil
}

func (c *compiler) readCondition(name, text string) error {
	region, err := assemble.BoundaryRegion(c.Mesh, name)
	if err != nil {
		return err
	}
	for assignment := range strings.SplitSeq(strings.TrimSuffix(strings.TrimSpace(text), ";"), ";") {
		target, value, named := cutAssignment(assignment)
		if !named && len(c.State) > 1 {
			return fmt.Errorf("with several states, name the one that is meant, as in \"%s = 0\"", c.State[0].Name)
		} else if !named {
			target, value = c.State[0].Name, assignment
		}
		field, components, err := c.readTarget(strings.TrimSpace(target))
		if err != nil {
			return err
		}
		terms, err := c.system.Prescribe(field, components, region, value, c.forms.Held)
		if err != nil {
			return err
		}
		c.forms.Boundary = append(c.forms.Boundary, terms...)
	}
	return nil
}

// cutAssignment splits "u = value". The sign of a comparison is no assignment.
func cutAssignment(text string) (target, value string, named bool) {
	target, value, named = strings.Cut(text, "=")
	return target, value, named && !strings.ContainsAny(target, "<>!") && !strings.HasPrefix(value, "=")
}

// readTarget reads "u" or "u[1]".
func (c *compiler) readTarget(target string) (field *assemble.Field, components []int, err error) {
	name, index, indexed := strings.Cut(target, "[")
	k := slices.IndexFunc(c.system.States, func(f *assemble.Field) bool { return f.Name == strings.TrimSpace(name) })
	if k < 0 {
		return nil, nil, fmt.Errorf("%q is not a state; the states are %s", name, c.p.states.names())
	}
	if field = c.system.States[k]; field.Space.Element.Degree() == 0 {
		return nil, nil, errors.New("only a P1 or P2 state takes Dirichlet values")
	}
	if !indexed {
		for component := range field.Components {
			components = append(components, component)
		}
		return field, components, nil
	}
	index, closed := strings.CutSuffix(index, "]")
	component, err := strconv.Atoi(strings.TrimSpace(index))
	if err != nil || !closed || component < 0 || component >= field.Components {
		return nil, nil, fmt.Errorf("%q is not a component; they run from 0 to %d", target, field.Components-1)
	}
	return field, []int{component}, nil
}
