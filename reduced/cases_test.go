package reduced_test

import (
	"maps"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/proxfem/proxfem/fem"
	"github.com/proxfem/proxfem/internal/testkit/must"
	"github.com/proxfem/proxfem/reduced"
	"github.com/proxfem/proxfem/risk"
	"github.com/proxfem/proxfem/trust"
)

// loaded has three cases that differ in every kind of datum.
func loaded(t *testing.T) reduced.Model {
	m := graded(2, 4)
	field := must.Get(fem.Interpolate(t.Context(), graded(2, 3), fem.Variable{}, "1 + x[0]*x[1]", nil))
	sensors := func(at []float64, measured ...float64) fem.Points {
		return fem.Points{At: at, Values: map[string][]float64{"measured": measured}}
	}
	return reduced.Model{
		Mesh: m, State: state(), Control: fem.Variables{{Name: "z", Start: "x[0]"}},
		Residual: "(exp(z)*dot(grad(u), grad(v)) - f*v)*dx", Dirichlet: fem.Dirichlet{"left": "g"},
		Cost: "(u - measured)^2*dp(sensors) + 0.01*z^2*dx",
		Data: fem.Data{"g": fem.Number(0), "sensors": sensors([]float64{0.5, 0.5}, 1)},
		Cases: []reduced.Case{
			{Name: "field", Data: fem.Data{"f": field}},
			{Name: "formula", Weight: 2, Data: fem.Data{"f": fem.Formula("g*x[1]^3"), "g": fem.Number(3), "sensors": sensors([]float64{0.9, 0.1, 0.2, 0.7}, 2, 4)}},
			{Weight: 5, Data: fem.Data{"f": fem.Func(func(x []float64) float64 { return -x[0] })}},
		},
	}
}

func startValue(t *testing.T, m reduced.Model) (*reduced.Problem, float64) {
	p, err := reduced.Compile(t.Context(), m, reduced.Settings{})
	require.NoError(t, err)
	return p, must.Get(p.Optimization().Functions.Value(t.Context(), nil, p.Start(), 0))
}

func TestCasesAreTheMeanOfSeparateModels(t *testing.T) {
	for _, random := range []bool{false, true} {
		model := loaded(t)
		if random {
			model.Samples, model.Residual = uneven(13), model.Residual+" + a*u^3*v*dx"
		}
		p, got := startValue(t, model)
		assert.Equal(t, []string{"field", "formula", "case 3"}, p.Cases())
		var want float64
		for k, c := range model.Cases {
			single := model
			single.Cases, single.Data = nil, maps.Clone(model.Data)
			maps.Copy(single.Data, c.Data)
			alone, value := startValue(t, single)
			want += max(c.Weight, 1) / 8 * value
			assert.InDeltaSlice(t, must.Get(alone.State(t.Context(), p.Start())).Mean[0].Values, must.Get(p.CaseState(t.Context(), p.Start(), k)).Mean[0].Values, 1e-10)
		}
		assert.InEpsilon(t, want, got, 1e-10)
		assert.True(t, must.Get(p.Check(t.Context(), nil, trust.CheckSettings{})).Passed())

		validation, err := p.Validate(t.Context(), p.Start(), uneven(300), risk.SummarySettings{})
		if !random {
			assert.ErrorContains(t, err, "random parameters")
		} else if assert.NoError(t, err) {
			assert.InEpsilon(t, want, validation.Objective, 0.05)
		}
	}
}

func TestWorstCaseOfCases(t *testing.T) {
	result, err := reduced.Solve(t.Context(), reduced.Model{
		Mesh: graded(1, 2), Control: fem.Variables{{Name: "z", Element: fem.Real}},
		Cases:      []reduced.Case{{Data: fem.Data{"a": fem.Number(1)}}, {Weight: 9, Data: fem.Data{"a": fem.Number(2)}}, {Data: fem.Data{"a": fem.Number(7)}}},
		Quantities: []reduced.Quantity{{Form: "(z - a)^2", Risk: risk.WorstCase{}}},
	})
	require.NoError(t, err)
	assert.InDeltaSlice(t, []float64{9, 4, 9}, result.Quantities[0].Values, 1e-6)
}

func TestFaultsOfCasesNameTheCase(t *testing.T) {
	for fault, change := range map[string]func(c *reduced.Case){
		`"formula": data "f": it is missing`:  func(c *reduced.Case) { delete(c.Data, "f") },
		`"formula": data "f": a box`:          func(c *reduced.Case) { c.Data["f"] = fem.Box{} },
		`"formula": data "sensors": it must`:  func(c *reduced.Case) { c.Data["sensors"] = fem.Number(1) },
		"same values as in the first case":    func(c *reduced.Case) { c.Data["sensors"] = fem.Points{At: []float64{0, 0}} },
		`"formula": the weight is -1`:         func(c *reduced.Case) { c.Weight = -1 },
		`"field": the name is used twice`:     func(c *reduced.Case) { c.Name = "field" },
		`f_in_case_2: column 3, "k": unknown`: func(c *reduced.Case) { c.Data["f"] = fem.Formula("2*k") },
		`load case "formula": `:               func(c *reduced.Case) { c.Data["f"] = fem.Formula("log(x[0] - 2)") },
	} {
		model := loaded(t)
		change(&model.Cases[1])
		_, err := reduced.Forward(t.Context(), model)
		assert.ErrorContains(t, err, fault)
	}
}
