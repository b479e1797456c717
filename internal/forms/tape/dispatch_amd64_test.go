//go:build !purego

package tape

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/proxfem/proxfem/internal/numeric/vec"
)

func TestBothInstructionSetsGiveTheSameBits(t *testing.T) {
	if !hasAVX512() {
		t.Skip("the processor has no AVX-512")
	}
	rng := rand.New(rand.NewPCG(3, 3))
	for range 500 {
		var code Code
		code.Emit(Sqrt, rng.IntN(3), rng.IntN(3), 0, 0)
		code.Emit(Op(rng.IntN(int(MaxAbs)+1)), rng.IntN(3), rng.IntN(3), rng.IntN(3), rng.IntN(3))
		wide, scalars := positive(rng, 3*Width), positive(rng, 3)
		narrow := slices.Clone(wide)
		runAVX512(code.instructions, wide, scalars)
		addScaledAVX512(At(wide, 0), 0.3, At(wide, 1))
		addProductAVX512(At(wide, 1), At(wide, 0), At(wide, 2))
		moveAVX512(At(wide, 2), At(wide, 1))
		runAVX2(code.instructions, narrow, scalars)
		addScaledAVX2(At(narrow, 0), 0.3, At(narrow, 1))
		addProductAVX2(At(narrow, 1), At(narrow, 0), At(narrow, 2))
		moveAVX2(At(narrow, 2), At(narrow, 1))
		require.Equal(t, narrow, wide)
	}
}

func TestFormulasGiveTheBitsOfPureGo(t *testing.T) {
	if !vec.Accelerated() {
		t.Skip("the processor has no AVX2")
	}
	rng := rand.New(rand.NewPCG(6, 6))
	for name, f := range vectorFunctions {
		for range 500 {
			var a, b, want, got Lanes
			for l := range a {
				a[l], b[l] = math.Exp(8*rng.Float64()-4), 10*rng.NormFloat64()
			}
			formulaGo(f, &want, &a, &b)
			formulaAVX2(f, &got, &a, &b)
			require.Equal(t, want, got, name)
			formula(f, &got, &a, &b)
			require.Equal(t, want, got, name)
		}
	}
}
