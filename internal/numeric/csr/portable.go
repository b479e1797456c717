package csr

// sliceProduct multiplies the first slice of the streams, and returns their rest.
func sliceProduct[T float](sum *[lanes]T, index []int32, values, x []T) ([]int32, []T) {
	var s0, s1, s2, s3, s4, s5, s6, s7 T
	width, index := index[0], index[1:]
	for ; width > 0; width-- {
		a, b := (*[lanes]T)(values), (*[lanes]T)(x[index[0]:])
		s0, s1, s2, s3 = s0+a[0]*b[0], s1+a[1]*b[1], s2+a[2]*b[2], s3+a[3]*b[3]
		s4, s5, s6, s7 = s4+a[4]*b[4], s5+a[5]*b[5], s6+a[6]*b[6], s7+a[7]*b[7]
		index, values = index[1:], values[lanes:]
	}
	for ; width < 0; width++ {
		a, j := (*[lanes]T)(values), (*[lanes]int32)(index)
		s0, s1, s2, s3 = s0+a[0]*x[j[0]], s1+a[1]*x[j[1]], s2+a[2]*x[j[2]], s3+a[3]*x[j[3]]
		s4, s5, s6, s7 = s4+a[4]*x[j[4]], s5+a[5]*x[j[5]], s6+a[6]*x[j[6]], s7+a[7]*x[j[7]]
		index, values = index[lanes:], values[lanes:]
	}
	*sum = [lanes]T{s0, s1, s2, s3, s4, s5, s6, s7}
	return index, values
}

func updateGo(dst []float32, index []int32, values, x, u, v []float32, alpha, beta, gamma float32) {
	var sum [lanes]float32
	for i := 0; i < len(dst); i += lanes {
		index, values = sliceProduct(&sum, index, values, x)
		out, a, b := (*[lanes]float32)(dst[i:]), (*[lanes]float32)(u[i:]), (*[lanes]float32)(v[i:])
		for lane := range lanes {
			out[lane] = gamma*sum[lane] + alpha*a[lane] + beta*b[lane]
		}
	}
}

func multiplyGo(dst []float64, index []int32, values, x []float64) {
	for i := 0; i < len(dst); i += lanes {
		index, values = sliceProduct((*[lanes]float64)(dst[i:]), index, values, x)
	}
}

func narrowGo(dst, scale []float32, src []float64, alpha float64) {
	for i := range dst {
		dst[i] = float32(alpha*src[i]) * scale[i]
	}
}

func widenGo(dst []float64, scale, src []float32, alpha, beta float64) {
	for i := range dst {
		dst[i] = alpha*(float64(scale[i])*float64(src[i])) + beta*dst[i]
	}
}

func wideDotGo(a, b []float32) (sum float64) {
	for i := range a {
		sum += float64(a[i]) * float64(b[i])
	}
	return sum
}
