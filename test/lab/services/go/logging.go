package main

import (
	"fmt"
	"log"
	"math/rand"
	"os"
)

var lines *os.File

// With LOGGER set, the service logs, and its standard output is no place for the truth.
func init() {
	if os.Getenv("LOGGER") != "" {
		os.Stdout = os.NewFile(3, "truth")
		lines, _ = os.Create(os.Getenv("TRUTH") + ".lines")
	}
}

func note(request, words string) {
	if lines != nil {
		mark := fmt.Sprintf("m0%016x", rand.Uint64())
		fmt.Fprintln(lines, request, mark)
		log.Println(words, mark)
	}
}
