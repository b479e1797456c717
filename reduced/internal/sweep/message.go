package sweep

import (
	"encoding/binary"
	"math"
	"slices"

	"github.com/proxfem/proxfem/internal/system/comm"
	"github.com/proxfem/proxfem/internal/system/memory"
	"github.com/proxfem/proxfem/linsolve"
	"github.com/proxfem/proxfem/trust"
)

// sentinels lists the errors that errors.Is still finds after a trip between ranks.
func sentinels() []error {
	return []error{trust.ErrUndefined, memory.ErrTooLarge, linsolve.ErrSingular}
}

// AppendFloats appends the little-endian bytes of the values.
func AppendFloats(b []byte, values []float64) []byte {
	b = slices.Grow(b, 8*len(values))
	for _, v := range values {
		b = binary.LittleEndian.AppendUint64(b, math.Float64bits(v))
	}
	return b
}

// ReadFloats is the inverse of AppendFloats. It returns the bytes that are left.
func ReadFloats(dst []float64, b []byte) []byte {
	for i := range dst {
		dst[i] = math.Float64frombits(binary.LittleEndian.Uint64(b[8*i:]))
	}
	return b[8*len(dst):]
}

func (o *outcome) encode() []byte {
	var failure []byte
	if o.err != nil {
		failure = comm.AppendError(nil, o.err, sentinels()...)
	}
	var b []byte
	numbers := func(values ...int64) {
		for _, v := range values {
			b = binary.AppendVarint(b, v)
		}
	}
	floats := func(values ...float64) {
		numbers(int64(len(values)))
		b = AppendFloats(b, values)
	}
	numbers(o.tally.NewtonIterations, o.tally.LinearSolves, o.tally.LinearIterations, int64(o.failedAt), int64(len(failure)))
	b = append(b, failure...)
	floats(o.tally.Worst)
	for _, t := range o.sums.trees {
		numbers(int64(t.first), int64(t.size))
		floats(t.sum...)
	}
	return b
}

func decode(b []byte) *outcome {
	number := func() int64 {
		v, n := binary.Varint(b)
		b = b[n:]
		return v
	}
	floats := func() []float64 {
		values := make([]float64, number())
		b = ReadFloats(values, b)
		return values
	}
	o := &outcome{tally: Tally{NewtonIterations: number(), LinearSolves: number(), LinearIterations: number()}}
	if failedAt, length := number(), number(); length > 0 {
		o.err, o.failedAt, b = comm.DecodeError(b[:length], sentinels()...), int(failedAt), b[length:]
	}
	o.tally.Worst = floats()[0]
	for len(b) > 0 {
		o.sums.trees = append(o.sums.trees, subtree{int(number()), int(number()), floats()})
	}
	return o
}

// merge joins the outcomes of two neighbouring ranges of ranks.
func merge(left, right []byte) []byte {
	o, upper := decode(left), decode(right)
	o.note(upper.tally, upper.err, upper.failedAt)
	for _, t := range upper.sums.trees {
		o.sums.add(t, func([]float64) {})
	}
	return o.encode()
}
