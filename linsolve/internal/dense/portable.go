package dense

import "math"

// multiplyGo does c −= a·bᵀ. The rows of a come in tiles of tileRows that start
// aTile apart, with columns aStep apart; likewise b, in tiles of stripWidth.
// Each strip of c starts shift rows below the one before.
func multiplyGo(c, a, b []float64, cStride, aStep, aTile, bStep, bTile, m, n, k, shift int, overwrite bool) {
	for j := 0; j < n; j += stripWidth {
		top := j / stripWidth * shift
		for i := top; i < m; i += 2 {
			sums := twoRows(a[i/tileRows*aTile+i%tileRows:], b[j/stripWidth*bTile:], aStep, bStep, k)
			for column := range min(stripWidth, n-j) {
				entries := c[i+(j+column)*cStride:][:2]
				if overwrite {
					entries[0], entries[1] = 0, 0
				}
				entries[0] -= sums[column][0]
				entries[1] -= sums[column][1]
			}
		}
	}
}

func twoRows(a, b []float64, aStep, bStep, k int) [stripWidth][2]float64 {
	var s00, s01, s10, s11, s20, s21, s30, s31 float64
	for p := range k {
		x, y := a[p*aStep:p*aStep+2], b[p*bStep:p*bStep+stripWidth]
		s00, s01 = s00+x[0]*y[0], s01+x[1]*y[0]
		s10, s11 = s10+x[0]*y[1], s11+x[1]*y[1]
		s20, s21 = s20+x[0]*y[2], s21+x[1]*y[2]
		s30, s31 = s30+x[0]*y[3], s31+x[1]*y[3]
	}
	return [stripWidth][2]float64{{s00, s01}, {s10, s11}, {s20, s21}, {s30, s31}}
}

// copyQuadsGo copies count groups of four entries.
func copyQuadsGo(dst, src []float64, dstStep, srcStep, count int) {
	for i := range count {
		*(*[4]float64)(dst[i*dstStep:]) = [4]float64(src[i*srcStep:])
	}
}

// scatterAddGo adds src(i, j) to dst(rows[i], columns[j]) for j ≤ i+reach,
// where dst starts origin entries into its matrix.
func scatterAddGo(dst, src []float64, rows, columns []int32, dstStride, srcStride, origin, reach int) {
	for j, column := range columns {
		top, start := max(0, j-reach), int(column)*dstStride-origin
		from := src[j*srcStride+top:][:len(rows)-top]
		for i, row := range rows[top:] {
			dst[start+int(row)] += from[i]
		}
	}
}

// choleskyStripGo factors a strip with count rows below its diagonal block,
// packs it into dst, and returns the sum of the reciprocal diagonal entries.
func choleskyStripGo(dst, a []float64, stride, width, count int) (total float64) {
	for i := range width {
		row := dst[Entries(i, i):]
		for j := range i + 1 {
			other, sum := dst[Entries(j, j):], a[i+j*stride]
			for p := range j {
				sum -= row[p] * other[p]
			}
			if j < i {
				row[j] = sum * other[j]
			} else {
				row[i] = 1 / math.Sqrt(sum)
			}
		}
		total += row[i]
	}
	divideStripGo(a[width:], dst, stride, width, count)
	interleaveGo(dst[Entries(width, width):], a[width:], width, 1, stride, width, count)
	return total
}

// divideStripGo multiplies count rows from the right by the inverse transpose of a packed diagonal block.
func divideStripGo(a, diagonal []float64, stride, width, count int) {
	for j := range width {
		column, row := a[j*stride:][:count], diagonal[Entries(j, j):]
		for p, factor := range row[:j] {
			for i, v := range a[p*stride:][:count] {
				column[i] -= factor * v
			}
		}
		for i := range column {
			column[i] *= row[j]
		}
	}
}

// interleaveGo copies count rows of a strip, each to adjacent entries.
func interleaveGo(dst, src []float64, dstStep, rowStep, columnStep, width, count int) {
	for j := range width {
		for i := range count {
			dst[i*dstStep+j] = src[i*rowStep+j*columnStep]
		}
	}
}

// eliminateGo does one step of Gaussian elimination with the pivot a[0].
func eliminateGo(a []float64, stride, below, beside int) {
	multipliers, inverse := a[1:][:below], 1/a[0]
	for i := range multipliers {
		multipliers[i] *= inverse
	}
	for j := 1; j <= beside; j++ {
		top, column := a[j*stride], a[j*stride+1:][:below]
		for i, v := range multipliers {
			column[i] -= top * v
		}
	}
}

// forwardGo substitutes forward through strips that start at the given column.
func forwardGo(x, values []float64, strips []Strip, rows []int32, column int) {
	for _, strip := range strips {
		width := int(strip[2])
		own := x[column:][:width]
		for i := range own {
			own[i] = (own[i] - shortDot(own[:i], values)) * values[i]
			values = values[i+1:]
		}
		for _, row := range rows[strip[0]:][:strip[1]] {
			x[row] -= shortDot(own, values)
			values = values[width:]
		}
		column += width
	}
}

// backwardGo substitutes backward through strips that end before the given column.
func backwardGo(x, values []float64, strips []Strip, rows []int32, column int) {
	end := len(values)
	for s := len(strips) - 1; s >= 0; s-- {
		below, width := rows[strips[s][0]:][:strips[s][1]], int(strips[s][2])
		column -= width
		own := x[column:][:width]
		for i := len(below) - 1; i >= 0; i-- {
			end -= width
			subtractScaled(own, x[below[i]], values[end:])
		}
		for i := width - 1; i >= 0; i-- {
			end -= i + 1
			own[i] *= values[end+i]
			subtractScaled(own[:i], own[i], values[end:])
		}
	}
}

func shortDot(a, b []float64) (sum float64) {
	for i, v := range b[:len(a)] {
		sum += a[i] * v
	}
	return sum
}

func subtractScaled(dst []float64, factor float64, a []float64) {
	for i, v := range a[:len(dst)] {
		dst[i] -= factor * v
	}
}
