// Serves a few requests: the handler starts a helper, which wakes a worker, which makes a call and wakes the handler.
package main

import (
	"io"
	"net"
	"runtime"
	"time"
)

const reply = "HTTP/1.1 200 OK\r\nContent-Length: 0\r\n\r\n"

func pair() (net.Conn, net.Conn) {
	listener, _ := net.Listen("tcp", "127.0.0.1:0")
	client, _ := net.Dial("tcp", listener.Addr().String())
	server, _ := listener.Accept()
	return client, server
}

func pass(from, to net.Conn, message string) {
	io.WriteString(from, message)
	io.ReadFull(to, make([]byte, len(message)))
}

func main() {
	// With one thread running at a time, each goroutine has parked before the next wakes it.
	runtime.GOMAXPROCS(1)
	client, served := pair()
	caller, backend := pair()
	jobs, results := make(chan bool), make(chan bool)
	go func() {
		for range jobs {
			pass(caller, backend, "GET /call HTTP/1.1\r\n\r\n")
			time.Sleep(20 * time.Millisecond)
			pass(backend, caller, reply)
			results <- true
		}
	}()
	for round := 0; round < 20; round++ {
		time.Sleep(80 * time.Millisecond)
		pass(client, served, "GET /front HTTP/1.1\r\n\r\n")
		go func() { jobs <- true }()
		<-results
		pass(served, client, reply)
	}
}
