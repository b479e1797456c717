// Package benchmarks measures how the answer to a model, and the work of finding
// it, change with the mesh.
//
// [Refine] runs a refinement study of any model. [Tables] reproduces the tables of
// Kouri's paper (arXiv:2604.07216). [Summary] is the JSON form of a result. Package
// [github.com/proxfem/proxfem/benchmarks/bench] makes a model into Go benchmarks.
package benchmarks
