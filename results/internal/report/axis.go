package report

import (
	"math"
	"strconv"
	"strings"

	"github.com/proxfem/proxfem/internal/numeric/vec"
)

// extent is the range of the finite numbers added to it.
type extent struct {
	lo, hi float64
	filled bool
}

func (e *extent) add(values ...float64) {
	for _, v := range values {
		switch {
		case !vec.Finite(v):
		case !e.filled:
			*e = extent{v, v, true}
		case v < e.lo:
			e.lo = v
		case v > e.hi:
			e.hi = v
		}
	}
}

func extentOf(values ...float64) (e extent) {
	e.add(values...)
	return e
}

// radius is half the width, which cannot overflow.
func (e extent) radius() float64 { return e.hi/2 - e.lo/2 }

func (e extent) middle() float64 { return e.hi/2 + e.lo/2 }

// fraction is 0 at lo and 1 at hi.
func (e extent) fraction(v float64) float64 { return (v/2 - e.lo/2) / e.radius() }

// at is the inverse of fraction.
func (e extent) at(t float64) float64 { return e.lo*(1-t) + e.hi*t }

// String has enough digits to tell the ends apart.
func (e extent) String() string {
	digits := 5
	for digits < 17 && e.lo != e.hi && number(e.lo, digits-1) == number(e.hi, digits-1) {
		digits++
	}
	return number(e.lo, digits) + " to " + number(e.hi, digits)
}

// padded widens e on both sides by a part of its width, and gives a width to a
// range that is constant up to round-off.
func (e extent) padded(part float64) extent {
	const tiny = 1e-300
	margin, size := 2*part*e.radius(), max(math.Abs(e.lo), math.Abs(e.hi))
	if size < tiny {
		margin = 1
	} else if e.radius() <= 1e-13*size {
		margin = size / 10
	}
	return extent{max(e.lo-margin, -math.MaxFloat64), min(e.hi+margin, math.MaxFloat64), true}
}

type scale int

const (
	linear scale = iota
	counting
	logarithmic
)

// axis maps numbers to the interval from 0 to 1.
type axis struct {
	label string
	scale scale
	span  extent // of the logarithms on a logarithmic axis
}

const axisPadding = 0.04

// newAxis returns an axis that holds all values it can show.
func newAxis(label string, s scale, lists ...[]float64) axis {
	a := axis{label: label, scale: s}
	for _, values := range lists {
		for _, v := range values {
			a.span.add(a.transform(v))
		}
	}
	if s != linear && a.span.radius() < 0.25 {
		a.span = extent{a.span.middle() - 0.25, a.span.middle() + 0.25, true}
	}
	a.span = a.span.padded(axisPadding)
	return a
}

// suitableScale is logarithmic for positive values that span several decades.
func suitableScale(values []float64) scale {
	if e := extentOf(values...); e.lo > 0 && e.hi > 100*e.lo {
		return logarithmic
	}
	return linear
}

func (a axis) transform(v float64) float64 {
	if a.scale == logarithmic {
		return math.Log10(v)
	}
	return v
}

// fraction is not finite for a value that the axis cannot show.
func (a axis) fraction(v float64) float64 { return a.span.fraction(a.transform(v)) }

type tick struct {
	fraction float64
	label    string
}

// ticks returns round values, at most about the given number of them.
func (a axis) ticks(most int) []tick {
	step := roundStep(a.span.radius() / float64(most) * 2)
	if a.scale == logarithmic && a.span.radius() < 1.1 {
		return a.subdecadeTicks()
	}
	if a.scale != linear {
		step = max(1, step)
	}
	var ticks []tick
	for k := math.Ceil(a.span.lo/step - 1e-9); k <= a.span.hi/step+1e-9 && len(ticks) <= most; k++ {
		ticks = append(ticks, tick{a.span.fraction(k * step), a.tickLabel(k*step, step)})
	}
	return ticks
}

func (a axis) subdecadeTicks() []tick {
	var ticks []tick
	for decade := math.Floor(a.span.lo); decade <= a.span.hi; decade++ {
		for _, digit := range []float64{1, 2, 5} {
			v := digit * math.Pow(10, decade)
			if t := a.fraction(v); t >= 0 && t <= 1 {
				ticks = append(ticks, tick{t, number(v, 4)})
			}
		}
	}
	return ticks
}

func (a axis) tickLabel(v, step float64) string {
	switch {
	case a.scale == logarithmic:
		return "10" + superscripts.Replace(strconv.Itoa(int(v)))
	case v == 0:
		return "0"
	}
	return number(v, max(5, int(math.Log10(math.Abs(v)/step))+2))
}

var superscripts = strings.NewReplacer("-", "⁻", "0", "⁰", "1", "¹", "2", "²", "3", "³",
	"4", "⁴", "5", "⁵", "6", "⁶", "7", "⁷", "8", "⁸", "9", "⁹")

// roundStep is the least of 1, 2 and 5 times a power of ten that reaches x.
func roundStep(x float64) float64 {
	unit := math.Pow(10, math.Floor(math.Log10(x)))
	for _, digit := range []float64{1, 2, 5} {
		if digit*unit >= x {
			return digit * unit
		}
	}
	return 10 * unit
}

var typography = strings.NewReplacer("e+0", "e", "e+", "e", "e-0", "e−", "-", "−", "+Inf", "∞", "Inf", "∞", "NaN", "–")

// number writes v with at most the given significant digits.
func number(v float64, digits int) string {
	if v == 0 {
		return "0"
	}
	return typography.Replace(strconv.FormatFloat(v, 'g', digits, 64))
}
