package csr

import (
	"github.com/proxfem/proxfem/internal/numeric/vec"
	"github.com/proxfem/proxfem/internal/system/parallel"
)

// Update is the vector Alpha·U + Beta·V + Gamma·M·X for some matrix M.
// U and V are padded, or nil for zero.
type Update struct {
	Alpha, Beta, Gamma float32
	U, V, X            []float32
}

// zeros stands in for a missing vector. Nothing writes to it.
var zeros [ChunkRows]float32

// Apply sets the padded vector dst to the update. It may be U or V, but not X.
func Apply(dst []float32, m *Sliced[float32], u Update) {
	if m.entries < serialEntries {
		for c := range m.chunks {
			applyChunk(dst, m, u, c)
		}
		return
	}
	parallel.For(len(m.chunks), func(_, c int) { applyChunk(dst, m, u, c) })
}

func applyChunk(dst []float32, m *Sliced[float32], u Update, c int) {
	lo, hi := c*ChunkRows, min(Padded(m.rows), (c+1)*ChunkRows)
	part := func(v []float32) []float32 {
		if v == nil {
			return zeros[:hi-lo]
		}
		return v[lo:hi]
	}
	update(dst[lo:hi], m.chunks[c].index, m.chunks[c].values, u.X[:m.cols], part(u.U), part(u.V), u.Alpha, u.Beta, u.Gamma)
}

// Product sets the padded vector dst = M·x.
func Product(dst []float64, m *Sliced[float64], x []float64) {
	SumChunks(m.rows, func(lo, hi int) float64 {
		multiplyRows(dst, m, x, lo, hi)
		return 0
	})
}

// Multiply sets the padded vector dst = M·x for a square M, and returns xᵀM·x.
func Multiply(dst []float64, m *Sliced[float64], x []float64) float64 {
	if m.rows <= ChunkRows {
		return multiplyChunk(dst, m, x, 0, m.rows)
	}
	return SumChunks(m.rows, func(lo, hi int) float64 { return multiplyChunk(dst, m, x, lo, hi) })
}

func multiplyChunk(dst []float64, m *Sliced[float64], x []float64, lo, hi int) float64 {
	multiplyRows(dst, m, x, lo, hi)
	return vec.Dot(dst[lo:hi], x[lo:hi])
}

func multiplyRows(dst []float64, m *Sliced[float64], x []float64, lo, hi int) {
	c := &m.chunks[lo/ChunkRows]
	multiply(dst[lo:Padded(hi)], c.index, c.values, x[:m.cols])
}

// SumChunks adds up body over the chunks of [0, n), in rising order. A chunk of
// a few vectors fits in cache, so several passes in body cost little more than one.
func SumChunks(n int, body func(lo, hi int) float64) float64 {
	return parallel.Sum(n, func(lo, hi int) (sum float64) {
		for ; lo < hi; lo += ChunkRows {
			sum += body(lo, min(hi, lo+ChunkRows))
		}
		return sum
	})
}
