package csr

import (
	"slices"

	"github.com/proxfem/proxfem/internal/system/parallel"
)

const (
	// lanes is the number of rows in a slice.
	lanes = 8
	// ChunkRows is the number of rows that one worker takes at a time.
	ChunkRows = 1 << 13
	// serialEntries is the size below which a product is over before a second
	// worker has woken.
	serialEntries = 1 << 18
	// maxRuns bounds the quadratic search for runs.
	maxRuns = 128
)

// Padded rounds n up to whole slices. Products write vectors of that length.
func Padded(n int) int { return (n + lanes - 1) / lanes * lanes }

type float interface{ float32 | float64 }

// Sliced is a matrix in slices of eight rows, each padded with zeros to a
// common width and stored by columns, so that a product works on eight rows at
// once. Where the rows of a slice are shifted copies of one pattern, as they
// are on a regularly numbered mesh, eight entries form a run: they share one
// index, and multiply consecutive entries of the vector.
type Sliced[T float] struct {
	rows, cols, entries int
	chunks              []chunk[T]
}

// chunk is a stream of slices. In index, a slice starts with its width w. If
// w ≥ 0, the first columns of w runs follow, and otherwise −8w columns.
type chunk[T float] struct {
	index  []int32
	values []T
}

// Scaling turns entry aᵢⱼ into Leftᵢ·aᵢⱼ·Rightⱼ. The zero value changes nothing.
type Scaling struct {
	Left, Right  []float64
	SkipDiagonal bool
}

// Set makes s a scaled copy of m without its zeros, in the memory s already has.
func (s *Sliced[T]) Set(m *Matrix, scaling Scaling) {
	count := (m.Rows + ChunkRows - 1) / ChunkRows
	s.rows, s.cols, s.entries = m.Rows, m.Cols, 0
	s.chunks = slices.Grow(s.chunks[:0], count)[:count]
	packers := make([]*packer[T], parallel.Workers(count))
	parallel.ForWorkers(len(packers), count, func(worker, c int) {
		if packers[worker] == nil {
			packers[worker] = &packer[T]{m: m, scaling: scaling}
		}
		p, out := packers[worker], &s.chunks[c]
		p.index, p.values = p.index[:0], p.values[:0]
		for first := c * ChunkRows; first < min(m.Rows, (c+1)*ChunkRows); first += lanes {
			if width := p.load(first); !p.packRuns(width) {
				p.packScattered(width)
			}
		}
		out.index, out.values = append(out.index[:0], p.index...), append(out.values[:0], p.values...)
	})
	for _, c := range s.chunks {
		s.entries += len(c.values)
	}
}

// Stored counts the stored values, padding included, and the stored indices.
func (s *Sliced[T]) Stored() (values, indices int) {
	for _, c := range s.chunks {
		indices += len(c.index)
	}
	return s.entries, indices
}

// packer turns slices of a matrix into the streams of a chunk.
type packer[T float] struct {
	chunk[T]
	m       *Matrix
	scaling Scaling
	columns [lanes][]int32
	entries [lanes][]float64
	// keptColumns and keptEntries back the rows that load had to change.
	keptColumns [lanes][]int32
	keptEntries [lanes][]float64
}

// load reads the slice that starts at row first, and returns its width.
func (p *packer[T]) load(first int) (width int) {
	for lane := range lanes {
		var columns []int32
		var values []float64
		if i := first + lane; i < p.m.Rows {
			columns, values = p.m.Row(i)
			if p.scaling.Left != nil || p.scaling.SkipDiagonal || slices.Contains(values, 0) {
				columns, values = p.filter(lane, i, columns, values)
			}
		}
		p.columns[lane], p.entries[lane] = columns, values
		width = max(width, len(columns))
	}
	return width
}

func (p *packer[T]) filter(lane, i int, columns []int32, values []float64) ([]int32, []float64) {
	if len(p.keptColumns[lane]) < len(columns) {
		p.keptColumns[lane], p.keptEntries[lane] = make([]int32, 2*len(columns)), make([]float64, 2*len(columns))
	}
	keptColumns, kept, count := p.keptColumns[lane], p.keptEntries[lane], 0
	for k, j := range columns {
		value := values[k]
		if value == 0 || p.scaling.SkipDiagonal && int(j) == i {
			continue
		}
		if p.scaling.Left != nil {
			value = p.scaling.Left[i] * value * p.scaling.Right[j]
		}
		keptColumns[count], kept[count] = j, value
		count++
	}
	return keptColumns[:count], kept[:count]
}

// packRuns stores the slice as runs, unless that takes more room than indices.
func (p *packer[T]) packRuns(width int) bool {
	if width > maxRuns {
		return false
	}
	limit := width * 7 / 4
	p.index, p.values = slices.Grow(p.index, 1+limit), slices.Grow(p.values, lanes*limit)
	runs, values := p.index[len(p.index)+1:len(p.index)+1], p.values[len(p.values):len(p.values)+lanes*limit]
	for lane := range lanes {
		entries, run := p.entries[lane], 0
		for k, j := range p.columns[lane] {
			start := j - int32(lane)
			if run >= len(runs) || runs[run] != start {
				run = slices.Index(runs, start)
			}
			if run < 0 {
				if len(runs) == limit || start < 0 || int(start)+lanes > p.m.Cols {
					return false
				}
				run, runs = len(runs), append(runs, start)
				*(*[lanes]T)(values[lanes*run:]) = [lanes]T{}
			}
			values[lanes*run+lane] = T(entries[k])
			run++
		}
	}
	p.index = append(p.index, int32(len(runs)))[:len(p.index)+1+len(runs)]
	p.values = p.values[:len(p.values)+lanes*len(runs)]
	return true
}

func (p *packer[T]) packScattered(width int) {
	p.index = append(p.index, int32(-width))
	size := lanes * width
	p.index = slices.Grow(p.index, size)[:len(p.index)+size]
	p.values = slices.Grow(p.values, size)[:len(p.values)+size]
	index, values := p.index[len(p.index)-size:], p.values[len(p.values)-size:]
	for lane := range lanes {
		entries := p.entries[lane]
		for k, j := range p.columns[lane] {
			index[lanes*k+lane], values[lanes*k+lane] = j, T(entries[k])
		}
		for k := len(entries); k < width; k++ {
			index[lanes*k+lane], values[lanes*k+lane] = 0, 0
		}
	}
}
