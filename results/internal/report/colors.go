package report

import (
	"image/color"
	"math"
)

// The first entries of a picture's palette; the rest are its colour map.
const (
	outside = iota
	undefined
	firstShade
	shades = 256 - firstShade - 1 // odd, so that zero has a shade of its own
)

// colorMap turns values into palette entries.
type colorMap struct {
	span      extent
	diverging bool
	band      int // as in detail
}

// newColorMap centres the map on zero if both signs matter.
func newColorMap(values extent) colorMap {
	size := max(-values.lo, values.hi)
	if min(-values.lo, values.hi) > size/shades {
		return colorMap{span: extentOf(-size, size).padded(0), diverging: true}
	}
	return colorMap{span: values.padded(0)}
}

func (m colorMap) index(v float64) uint8 {
	shade := m.span.fraction(v) * shades
	if m.band > 1 {
		shade = shades/2 + float64(m.band)*math.Round((shade-shades/2.0)/float64(m.band))
	}
	return firstShade + uint8(max(0, min(shades-1, shade)))
}

func (m colorMap) palette() color.Palette {
	// Lightness rises along the first list, and towards the middle of the second.
	stops := []uint32{0x440154, 0x472d7b, 0x3b528b, 0x2c728e, 0x21918c, 0x28ae80, 0x5ec962, 0xaddc30, 0xfde725}
	if m.diverging {
		stops = []uint32{0x123f7d, 0x2f74b5, 0x74acd3, 0xbfdaea, 0xf8f4ef, 0xf8c9ad, 0xe88b68, 0xc4443a, 0x7d0d23}
	}
	colors := color.Palette{outside: color.NRGBA{}, undefined: color.NRGBA{0xcf, 0xd3, 0xd9, 0xff}}
	for shade := range shades {
		position := float64(shade*(len(stops)-1)) / (shades - 1)
		i := min(int(position), len(stops)-2)
		channel := func(shift int) uint8 {
			from, to := float64(uint8(stops[i]>>shift)), float64(uint8(stops[i+1]>>shift))
			return uint8(math.Round(from + (to-from)*(position-float64(i))))
		}
		colors = append(colors, color.NRGBA{channel(16), channel(8), channel(0), 0xff})
	}
	return colors
}
