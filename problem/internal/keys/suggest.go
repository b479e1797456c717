package keys

import (
	"fmt"
	"reflect"
	"slices"
	"strings"
)

func (d *Decoder) unknownKey(n *Node, declared []Key) error {
	var names, homes []string
	for _, k := range declared {
		names = append(names, k.Name)
	}
	// A key under the wrong header is easily overlooked.
	for _, k := range Of(d.root) {
		header, t := "["+k.Name+"]", k.Type
		if t.Kind() == reflect.Slice {
			header, t = "["+header+"]", t.Elem()
		}
		switch {
		case k.Name == n.Name:
			homes = append(homes, "at the top level")
		case t.Kind() == reflect.Struct && slices.ContainsFunc(Of(t), func(k Key) bool { return k.Name == n.Name }):
			homes = append(homes, "in "+header)
		}
	}
	hint := Suggest(n.Name, names)
	if hint == "." && homes != nil {
		hint = " here; it belongs " + strings.Join(homes, " or ") + "."
	}
	return n.Errorf("unknown key%s The keys are %s", hint, strings.Join(names, ", "))
}

func fold(name string) string {
	return strings.NewReplacer("_", "", "-", "", " ", "").Replace(strings.ToLower(name))
}

// Suggest ends a sentence about an unknown name: with the nearest known one, if any is near.
func Suggest(name string, known []string) string {
	const longest = 64
	word := []rune(fold(name))
	best, least := "", max(1, (len(word)+1)/3)+1
	for _, candidate := range known {
		other := []rune(fold(candidate))
		if len(word) > longest || len(other) > longest {
			continue
		}
		d := distance(word, other)
		if shared := min(len(word), len(other)); shared >= 3 && slices.Equal(word[:shared], other[:shared]) {
			d = min(d, 1) // as in tolerance for tol
		}
		if d < least && d < max(len(word), len(other)) {
			best, least = candidate, d
		}
	}
	if best == "" {
		return "."
	}
	return fmt.Sprintf("; did you mean %q?", best)
}

// distance counts the insertions, deletions, replacements and swaps that turn a into b.
func distance(a, b []rune) int {
	d := make([][]int, len(a)+1)
	for i := range d {
		d[i] = make([]int, len(b)+1)
		for j := range d[i] {
			switch {
			case i == 0 || j == 0:
				d[i][j] = i + j
			case a[i-1] == b[j-1]:
				d[i][j] = d[i-1][j-1]
			default:
				d[i][j] = 1 + min(d[i-1][j], d[i][j-1], d[i-1][j-1])
				if i > 1 && j > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1] {
					d[i][j] = min(d[i][j], d[i-2][j-2]+1)
				}
			}
		}
	}
	return d[len(a)][len(b)]
}
