// Package trust minimizes J(x) = f(x) + σ(F(x)) + φ(x) by a proximal trust-region
// method. The functions f and F are smooth and may be nonconvex, σ is the support
// function of a bounded convex set, and φ is convex with a known prox. Any of the
// three terms may be absent, and none is smoothed.
//
// The method is that of D. P. Kouri, "An Inexact Trust-Region Method for Structured
// Nonsmooth Optimization with Application to Risk-Averse Stochastic Programming"
// (arXiv:2604.07216). PaperSettings gives it as published.
//
// A run depends only on the values that its Problem returns, so copies of it on
// several processes make the same calls in the same order.
package trust
