//go:build ignore

// This program, for mpi-builds, passes a short and a long message between its ranks.
package main

import (
	"errors"
	"fmt"
	"log"
	"strings"

	"github.com/proxfem/proxfem/cluster"
)

func main() {
	group, err := cluster.Join()
	if err != nil {
		log.Fatal(err)
	}
	for _, text := range []string{"short", strings.Repeat("long", 1<<16)} {
		var own error
		if group.Rank() == group.Size()-1 {
			own = errors.New(text)
		}
		if err := group.Agree(own); err == nil || err.Error() != text {
			log.Fatal("a message was lost")
		}
	}
	if err := group.Close(); err != nil {
		log.Fatal(err)
	}
	fmt.Println(group.Size(), "ranks agree")
}
