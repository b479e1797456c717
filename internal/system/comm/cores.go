package comm

import (
	"encoding/json"
	"fmt"
	"math"
	"strings"
)

// seat says where a rank runs.
type seat struct {
	Node    string
	Cores   []int // those that the rank may use
	Granted int   // how many the launcher has on the node
	Manual  bool  // the user chose the number of threads
}

// seats returns the seat of every rank, on all ranks.
func (g *Group) seats(own seat) ([]seat, error) {
	encoded, err := json.Marshal(own)
	list := strings.TrimSuffix(string(g.Gather(append(encoded, ','))), ",")
	if err != nil {
		return nil, err
	}
	var all []seat
	err = json.Unmarshal([]byte("["+list+"]"), &all)
	return all, err
}

// users counts the ranks that may use each core of each node.
func users(seats []seat) map[string]map[int]int {
	nodes := make(map[string]map[int]int)
	for _, s := range seats {
		if nodes[s.Node] == nil {
			nodes[s.Node] = make(map[int]int)
		}
		for _, core := range s.Cores {
			nodes[s.Node][core]++
		}
	}
	return nodes
}

// threadShare divides a rank's threads by the ranks that compete for its cores.
// The runtime's own choice, threads, already respects binding and CPU quotas.
func threadShare(seats []seat, rank, threads int) int {
	own := seats[rank]
	count := users(seats)[own.Node]
	var part float64
	for _, core := range own.Cores {
		part += 1 / float64(count[core]*len(own.Cores))
	}
	const roundOff = 1e-9
	return max(1, int(math.Floor(part*float64(threads)+roundOff)))
}

// bindingNotice describes the first node on which no rank may use some cores.
func bindingNotice(seats []seat) string {
	nodes := users(seats)
	for _, s := range seats {
		if used := len(nodes[s.Node]); !s.Manual && used < s.Granted {
			return fmt.Sprintf("the ranks on %s are bound to %d of its %d cores; to use all, "+
				"give mpirun --bind-to none, or srun a larger --cpus-per-task", s.Node, used, s.Granted)
		}
	}
	return ""
}
