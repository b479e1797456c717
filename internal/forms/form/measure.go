package form

import (
	"slices"
	"strings"

	"github.com/proxfem/proxfem/internal/forms/expr"
)

func isMeasure(name string) bool { return name == "dx" || name == "ds" || name == "dp" }

// measure reads what follows dx, ds or dp: optionally regions and "degree=N" in brackets.
func (p *parser) measure(kind string, from int) (Value, error) {
	var regions []string
	degree := 0
	for more := p.accept("("); more; {
		region, err := p.region()
		switch {
		case err != nil:
		case region == "degree" && p.accept("="):
			if degree, err = p.whole(); err == nil && (degree < 1 || degree > MaxDegree) {
				err = p.since(from).Errorf("the degree must be between 1 and %d", MaxDegree)
			}
		case slices.Contains(regions, region):
			err = p.since(from).Errorf("the region %q is listed twice", region)
		default:
			regions = append(regions, region)
		}
		if more = p.accept(","); err == nil && !more {
			err = p.expect(")")
		}
		if err != nil {
			return Value{}, err
		}
	}
	if regions == nil {
		regions = []string{""}
	}
	v := Vector(expr.Expr{})
	for _, region := range regions {
		v.integrals = append(v.integrals, Integral{Measure{Kind: kind, Region: region, Degree: degree, Place: p.since(from)}, expr.Const(1)})
	}
	return p.scope.located(v, p.since(from))
}

// region reads a name, a tag, or any text in quotes.
func (p *parser) region() (string, error) {
	for _, quote := range []string{"'", `"`} {
		if p.accept(quote) {
			name, _, closed := strings.Cut(p.text[p.at:], quote)
			if !closed || name == "" {
				return "", p.unexpected("a name and a closing quote")
			}
			p.at += len(name) + 1
			return name, nil
		}
	}
	if name := p.name(); name != "" {
		return name, nil
	}
	if tag := p.digits(); tag != "" {
		return tag, nil
	}
	return "", p.unexpected("the name of a region")
}
