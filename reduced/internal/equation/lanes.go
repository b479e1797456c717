package equation

import (
	"iter"
	"math"
	"math/bits"

	"github.com/proxfem/proxfem/internal/forms/tape"
	"github.com/proxfem/proxfem/internal/numeric/vec"
)

// Spread sets every lane of dst to v. The two must not overlap.
func Spread(dst, v []float64) {
	if len(dst) == len(v) {
		copy(dst, v)
		return
	}
	for i, value := range v {
		vec.Fill(tape.At(dst, i)[:], value)
	}
}

// AddLanes adds all lanes of v to dst.
func AddLanes(dst, v []float64) {
	if len(dst) == len(v) {
		vec.AddScaled(dst, 1, v)
		return
	}
	for i := range dst {
		sum := 0.0
		for _, value := range tape.At(v, i) {
			sum += value
		}
		dst[i] += sum
	}
}

// GetLane copies one lane of v to dst.
func GetLane(dst, v []float64, lane, width int) {
	if width == 1 {
		copy(dst, v)
		return
	}
	for i := range dst {
		dst[i] = v[i*width+lane]
	}
}

// SetLane copies v to one lane of dst.
func SetLane(dst, v []float64, lane, width int) {
	for i, value := range v {
		dst[i*width+lane] = value
	}
}

// laneNorms returns the Euclidean norm of each lane.
func laneNorms(v []float64, width int) (norms tape.Lanes) {
	if width == 1 {
		norms[0] = vec.Norm(v)
		return norms
	}
	tape.SumSquares(&norms, v)
	for lane, square := range norms {
		norms[lane] = math.Sqrt(square)
	}
	return norms
}

// stepLanes sets dst = from + length·direction.
func stepLanes(dst, from []float64, length *tape.Lanes, direction []float64, width int) {
	if width == 1 {
		vec.Combine(dst, 1, from, length[0], direction)
	} else {
		tape.Step(dst, from, length, direction)
	}
}

// laneDots returns the dot product of each lane.
func laneDots(a, b []float64, width int) (dots tape.Lanes) {
	if width == 1 {
		dots[0] = vec.Dot(a, b)
		return dots
	}
	for i := range len(a) / width {
		tape.AddProduct(&dots, tape.At(a, i), tape.At(b, i))
	}
	return dots
}

// deflate sets x = x − along·(againstᵀx) in each lane.
func deflate(x, along, against []float64, width int) {
	shares := laneDots(against, x, width)
	vec.Scale(shares[:], -1, shares[:])
	stepLanes(x, x, &shares, along, width)
}

// copyLane copies one lane of a vector to the same lane of another.
func copyLane(dst, v []float64, lane, width int) {
	for k := lane; k < len(dst); k += width {
		dst[k] = v[k]
	}
}

// laneSet has a bit for each lane.
type laneSet uint64

func firstLanes(n int) laneSet      { return 1<<n - 1 }
func (s laneSet) has(lane int) bool { return s>>lane&1 != 0 }
func (s laneSet) count() int        { return bits.OnesCount64(uint64(s)) }
func (s laneSet) first() int        { return bits.TrailingZeros64(uint64(s)) }
func (s *laneSet) remove(lane int)  { *s &^= 1 << lane }

func (s laneSet) all() iter.Seq[int] {
	return func(yield func(int) bool) {
		for ; s != 0 && yield(s.first()); s &= s - 1 {
		}
	}
}
