package cluster_test

import (
	"fmt"
	"sync"

	"github.com/proxfem/proxfem/cluster"
)

// A program gets its one group from Join. Local runs the same code on several
// ranks without MPI.
func Example() {
	var ranks sync.WaitGroup
	for _, group := range cluster.Local(3) {
		ranks.Go(func() {
			defer group.Close()
			all := group.Gather(fmt.Appendf(nil, "<%d>", group.Rank()))
			if group.Rank() == 0 {
				fmt.Println(string(all))
			}
		})
	}
	ranks.Wait()
	// Output: <0><1><2>
}
