package form

import (
	"slices"
	"strings"

	"github.com/proxfem/proxfem/internal/forms/expr"
)

func isMeasure(name string) bool { return name == "dx" || name == "ds" || name == "dp" }

// measure reads what follows dx, ds or dp: optionally regions, "degree=N" and
// "side=NAME" in brackets.
func (p *parser) measure(kind string, from int) (Value, error) {
	var regions []string
	degree, side := 0, ""
	for more := p.accept("("); more; {
		region, err := p.region()
		switch {
		case err != nil:
		case region == "degree" && p.accept("="):
			if degree, err = p.whole(); err == nil && (degree < 1 || degree > MaxDegree) {
				err = p.since(from).Errorf("the degree must be between 1 and %d", MaxDegree)
			}
		case region == "side" && p.accept("="):
			if kind != "ds" || side != "" {
				err = p.since(from).Errorf("only ds takes a side, and only one")
			} else {
				side, err = p.region()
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
	besides := ""
	for _, region := range regions {
		measure := Measure{Kind: kind, Region: region, Side: side, Besides: besides, Degree: degree, Place: p.since(from)}
		v.integrals, besides = append(v.integrals, Integral{measure, expr.Const(1)}), besides+"\x00"+region
	}
	return p.scope.located(v, p.since(from))
}

// Earlier returns the regions in Besides.
func (m Measure) Earlier() []string { return strings.Split(m.Besides, "\x00")[1:] }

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
