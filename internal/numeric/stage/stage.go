// Package stage links runs of the trust region on ever better versions of one problem.
package stage

// Linked may be implemented by trust.Functions.
type Linked interface {
	// Link returns nil for a run that stands alone.
	Link() *Link
}

// Link says what a run takes from the stage before, and receives what it hands on.
type Link struct {
	// Error, if positive, is the share of J by which this stage's problem is wrong. The
	// run ends with the step that gains less, which it does not evaluate.
	Error float64
	// Precondition says that Hessian products are dear enough to be kept.
	Precondition bool
	// From is nil for the first stage.
	From, To *Carry
}

// Carry is what a run has learnt. Lists that do not fit the next problem are set to nil.
type Carry struct {
	// InitialObjective is J where the first stage began, and Gained its decrease since.
	InitialObjective, Gained float64
	Length, Radius, Extent   float64
	Factors, Sizes           []float64
	Theta, Penalties         []float64
	// Changes has the Hessian's product with each of Steps.
	Steps, Changes [][]float64
}
