package reduced

import "github.com/proxfem/proxfem/fem"

// Case is a load case. Cases count as samples do: the cost is their weighted mean, a
// risk measure runs over them, and a constraint holds in each.
type Case struct {
	Name string
	// Weight is relative to those of the other cases. Zero means 1.
	Weight float64
	// Data adds to the model's data, or replaces some of it.
	Data fem.Data
}
