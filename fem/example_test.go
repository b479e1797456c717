package fem_test

import (
	"context"
	"fmt"
	"log"

	"github.com/proxfem/proxfem/fem"
	"github.com/proxfem/proxfem/mesh"
)

func ExampleIntegrate() {
	square, err := mesh.Rectangle(1, 1, 4, 4)
	if err != nil {
		log.Fatal(err)
	}
	// The box cuts through cells, and the integral is still exact.
	corner := fem.Box{Min: []float64{0, 0}, Max: []float64{0.3, 0.1}}
	value, err := fem.Integrate(context.Background(), square, "x[0]^2*dx(corner)", fem.Data{"corner": corner})
	fmt.Printf("%.6f %v\n", value, err)
	// Output: 0.000900 <nil>
}
