package vec

func dotGo(a, b []float64) float64 {
	var even, odd float64
	i := 0
	for ; i+1 < len(a); i += 2 {
		even += a[i] * b[i]
		odd += a[i+1] * b[i+1]
	}
	if i < len(a) {
		even += a[i] * b[i]
	}
	return even + odd
}

func weightedDotGo(w, a, b []float64) float64 {
	var sum float64
	for i, weight := range w {
		sum += weight * a[i] * b[i]
	}
	return sum
}

func combineGo(dst []float64, alpha float64, a []float64, beta float64, b []float64) {
	for i := range dst {
		dst[i] = alpha*a[i] + beta*b[i]
	}
}

func mulGo(dst, a, b []float64) {
	for i := range dst {
		dst[i] = a[i] * b[i]
	}
}

func scaleGo(dst []float64, alpha float64, a []float64) {
	for i := range dst {
		dst[i] = alpha * a[i]
	}
}
