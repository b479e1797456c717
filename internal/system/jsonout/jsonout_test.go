package jsonout

import (
	"math"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestNoNumberBreaksIt(t *testing.T) {
	type inner struct{ A, Hidden float64 }
	value := struct {
		inner
		Hidden  int            `json:"-"`
		List    []float64      `json:"list"`
		Map     map[string]any `json:"map"`
		Absent  *inner         `json:"absent,omitzero"`
		Null    *inner         `json:"null"`
		private int
	}{inner: inner{math.NaN(), 1}, List: []float64{0.1, math.Inf(-1)}, Map: map[string]any{"<\"": inner{math.Inf(1), 2}}, private: 1}
	var out strings.Builder
	require.NoError(t, Write(&out, value))
	require.Equal(t, `{"A":null,"list":[0.1,null],"map":{"<\"":{"A":null,"Hidden":2}},"null":null}`, strings.Join(strings.Fields(out.String()), ""))
}

func TestText(t *testing.T) {
	for want, value := range map[string]any{"+Inf": math.Inf(1), "a b": "a b", "[1,2]": []int{1, 2}, "true": true, "null": nil} {
		require.Equal(t, want, Text(value))
	}
}
