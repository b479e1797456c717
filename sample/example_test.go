package sample_test

import (
	"fmt"
	"log"
	"math"
	"strings"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/proxfem/proxfem/sample"
)

func Example() {
	set, err := sample.QuasiMonteCarlo([]sample.Parameter{
		{Name: "kappa", Distribution: distuv.LogNormal{Mu: 0, Sigma: 0.5}},
		{Name: "load", Distribution: distuv.Uniform{Min: 1, Max: 3}},
	}, 4096, 1)
	if err != nil {
		log.Fatal(err)
	}
	var mean float64
	for i, w := range set.Weights() {
		mean += w * set.At(i)[1]
	}
	fmt.Printf("%d samples of %v, mean load %.2f\n", set.Len(), set.Names(), mean)
	// Output: 4096 samples of [kappa load], mean load 2.00
}

func ExampleGauss() {
	set, err := sample.Gauss([]sample.Parameter{{Name: "a", Distribution: distuv.Normal{Mu: 5, Sigma: 1}}}, 3)
	if err != nil {
		log.Fatal(err)
	}
	for i, w := range set.Weights() {
		fmt.Printf("%.4f %.4f\n", set.At(i), w)
	}
	// Output:
	// [3.2679] 0.1667
	// [5.0000] 0.6667
	// [6.7321] 0.1667
}

func ExampleReadCSV() {
	const table = `Measured loads
Load;Kappa;Weight
12,5;0,25;3
9;0,5;1
`
	set, err := sample.ReadCSV(strings.NewReader(table), []string{"kappa", "load"})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(set.At(0), set.At(1), set.Weights())
	// Output: [0.25 12.5] [0.5 9] [0.75 0.25]
}

func ExampleKarhunenLoeve() {
	field, err := sample.NewKarhunenLoeve(sample.FieldSettings{
		Upper: []float64{1, 1}, StandardDeviation: 0.5, CorrelationLength: 1, Modes: 10,
	})
	if err != nil {
		log.Fatal(err)
	}
	set, err := sample.MonteCarlo(field.Parameters(), 100, 1)
	if err != nil {
		log.Fatal(err)
	}
	kappa := math.Exp(field.At([]float64{0.5, 0.5}, set.At(0)))
	fmt.Printf("%.0f%% of the variance; kappa = %.2f at the centre\n", 100*field.Captured(), kappa)
	// Output: 89% of the variance; kappa = 0.40 at the centre
}
