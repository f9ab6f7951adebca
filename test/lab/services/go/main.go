// A net/http server and client. test/lab/README.md describes its settings and its log.
package main

import (
	"fmt"
	"io"
	"log"
	"math/rand"
	"net/http"
	"os"
	"strconv"
	"sync"
	"time"
)

var client = &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: 256}}

func call(cause string) {
	path := fmt.Sprintf("/call/%016x", rand.Uint64())
	fmt.Println(cause, path)
	note(cause, "calling")
	reply, err := client.Get("http://" + os.Getenv("UPSTREAM") + path)
	if err != nil {
		log.Fatal(err)
	}
	defer reply.Body.Close()
	io.Copy(io.Discard, reply.Body)
	note(cause, "called")
}

func main() {
	rand.Seed(time.Now().UnixNano())
	maxCalls, _ := strconv.Atoi(os.Getenv("MAX_CALLS"))
	parallel := os.Getenv("ORDER") == "parallel"
	http.HandleFunc("/", func(reply http.ResponseWriter, request *http.Request) {
		note(request.URL.Path, "taking an order")
		var pending sync.WaitGroup
		for left := 1 + rand.Intn(maxCalls); left > 0; left-- {
			if !parallel {
				call(request.URL.Path)
				continue
			}
			pending.Add(1)
			go func() {
				defer pending.Done()
				call(request.URL.Path)
			}()
		}
		pending.Wait()
		note(request.URL.Path, "order is ready")
		io.WriteString(reply, "ok\n")
	})
	log.Fatal(http.ListenAndServe(":"+os.Getenv("PORT"), nil))
}
