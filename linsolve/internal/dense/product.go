package dense

import "github.com/proxfem/proxfem/internal/system/parallel"

const (
	tileRows   = 12  // of the register tile, which has stripWidth columns
	blockRows  = 120 // of a packed block of the left factor, which stays in the second-level cache
	blockDepth = 256
	// Operands with fewer entries than this stay in cache as they are.
	packEntries = 1 << 12
	// Products with fewer terms than this do not pay for waking a worker.
	parallelTerms = 1 << 22
)

// product stands for c −= a·bᵀ with c of size m×n and k columns in a and b.
type product struct {
	c, a, b   Matrix
	m, n, k   int
	lower     bool // only the entries on and below the diagonal
	overwrite bool // take c to be zero
}

// NegatedGram sets the lower triangle of the n×n block c to that of −a·aᵀ, for a of size n×k.
func (w *Workspace) NegatedGram(c, a Matrix, n, k int) {
	w.subtract(&product{c: c, a: a, b: a, m: n, n: n, k: k, lower: true, overwrite: true})
}

func (w *Workspace) subtract(p *product) {
	if p.m*p.k > packEntries && p.n > 2*stripWidth {
		w.subtractPacked(*p)
		return
	}
	shift := 0
	if p.lower {
		shift = stripWidth
	}
	multiply(p.c.Data, p.a.Data, p.b.Data, p.c.Stride, p.a.Stride, tileRows, p.b.Stride, stripWidth, p.m, p.n, p.k, shift, p.overwrite)
}

func (w *Workspace) subtractPacked(whole product) {
	blocks, workers := (whole.m+blockRows-1)/blockRows, 1
	if w.Parallel && whole.m*whole.n*min(whole.k, blockDepth) > parallelTerms {
		workers = parallel.Workers(blocks)
	}
	for len(w.packedLeft) < workers {
		w.packedLeft = append(w.packedLeft, make([]float64, blockRows*blockDepth))
	}
	for done := 0; done < whole.k && w.Context.Err() == nil; done += blockDepth {
		p := whole
		p.a, p.k, p.overwrite = p.a.From(0, done), min(blockDepth, p.k-done), p.overwrite && done == 0
		pack(Reserve(&w.packedRight, (p.n+stripWidth)*p.k), p.b.From(0, done), p.n, p.k, stripWidth)
		if workers > 1 {
			w.subtractInParallel(p, workers, blocks)
			continue
		}
		for block := range blocks {
			w.subtractBlock(&p, 0, block)
		}
	}
}

func (w *Workspace) subtractInParallel(p product, workers, blocks int) {
	// The last blocks of a triangle are the longest, so they go first.
	parallel.ForWorkers(workers, blocks, func(worker, i int) { w.subtractBlock(&p, worker, blocks-1-i) })
}

// subtractBlock does one block of rows, with b already packed.
func (w *Workspace) subtractBlock(p *product, worker, block int) {
	if w.Context.Err() != nil {
		return
	}
	top, left := block*blockRows, w.packedLeft[worker]
	rows := min(blockRows, p.m-top)
	pack(left, p.a.From(top, 0), rows, p.k, tileRows)
	tiles := func(i, j, n int) {
		multiply(p.c.From(top+i, j).Data, left[i*p.k:], w.packedRight[j*p.k:], p.c.Stride,
			tileRows, tileRows*p.k, stripWidth, stripWidth*p.k, rows-i, n, p.k, 0, p.overwrite)
	}
	if !p.lower {
		tiles(0, 0, p.n)
		return
	}
	tiles(0, 0, min(top, p.n))
	for i := 0; i < rows && top+i < p.n; i += tileRows {
		tiles(i, top+i, min(tileRows, p.n-top-i))
	}
}

// pack copies an m×k block into tiles of the given height, each stored by columns.
func pack(dst []float64, a Matrix, m, k, height int) {
	for i := 0; i < m; i += 4 {
		within := i % height
		copyQuads(dst[(i-within)*k+within:], a.Data[i:], height, a.Stride, k)
	}
}
