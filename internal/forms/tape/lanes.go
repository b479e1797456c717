package tape

import (
	"unsafe"

	"github.com/proxfem/proxfem/internal/system/memory"
)

// A wide vector holds Width vectors side by side: entry i of lane l is at i·Width + l.

// At returns entry i of a wide vector.
func At(wide []float64, i int) *Lanes { return (*Lanes)(wide[i*Width:]) }

// Alloc returns n zeros that start on a cache line, so that no register straddles one.
func Alloc(n int) []float64 {
	const line = 64 / scalarBytes
	room := memory.Make[float64](n + line)
	skip := int(-uintptr(unsafe.Pointer(&room[0])) / scalarBytes % line)
	return room[skip : skip+n : skip+n]
}

// Move sets dst = a.
func Move(dst, a *Lanes) { move(dst, a) }

// AddScaled sets dst += k·a.
func AddScaled(dst *Lanes, k float64, a *Lanes) { addScaled(dst, k, a) }

// AddProduct sets dst += a·b.
func AddProduct(dst, a, b *Lanes) { addProduct(dst, a, b) }

// AddRow adds to dst the given entries of a wide vector, each times its weight.
// The weights are one number for each column, or else a wide vector.
func AddRow(dst *Lanes, weights []float64, columns []int32, wide []float64) {
	if len(columns) > 0 {
		addRow(dst, weights, columns, wide)
	}
}

// SumSquares sets dst to the squared norm of each lane of a wide vector.
func SumSquares(dst *Lanes, wide []float64) { sumSquares(dst, wide[:len(wide)/Width*Width]) }

// Step sets dst = from + length·direction for wide vectors, with a length for each lane.
func Step(dst, from []float64, length *Lanes, direction []float64) {
	n := len(dst) / Width * Width
	step(dst[:n], from[:n], length, direction[:n])
}

func addScaledGo(dst *Lanes, k float64, a *Lanes) {
	for l := range dst {
		dst[l] += k * a[l]
	}
}

func addProductGo(dst, a, b *Lanes) {
	for l := range dst {
		dst[l] += a[l] * b[l]
	}
}

func addRowGo(dst *Lanes, weights []float64, columns []int32, wide []float64) {
	for k, j := range columns {
		if len(weights) == len(columns) {
			addScaledGo(dst, weights[k], At(wide, int(j)))
		} else {
			addProductGo(dst, At(weights, k), At(wide, int(j)))
		}
	}
}

func sumSquaresGo(dst *Lanes, wide []float64) {
	*dst = Lanes{}
	for i := range len(wide) / Width {
		addProductGo(dst, At(wide, i), At(wide, i))
	}
}

func stepGo(dst, from []float64, length *Lanes, direction []float64) {
	for i := range dst {
		dst[i] = from[i] + length[i%Width]*direction[i]
	}
}
