// Package fem describes finite-element fields and the data of weak forms, and
// evaluates forms on their own.
//
// A form is text such as
//
//	(kappa*dot(grad(u), grad(v)) + u^3*v - z*v)*dx - g*v*ds(left)
//
// in which each name is a [Variable], its test function, or an entry of [Data].
// The language is described in docs/forms.md. Slices in data are copied when a
// form is compiled. Go functions in data are called from several goroutines at
// once, and must not keep or change their arguments.
package fem
