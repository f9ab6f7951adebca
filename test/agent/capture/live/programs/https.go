// As https.py, in Go: https serve | http1 | http2.
package main

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"os"
	"strings"
	"sync"
	"time"
)

func serve(reply http.ResponseWriter, request *http.Request) {
	size := 20
	if strings.HasPrefix(request.URL.Path, "/large") {
		fmt.Sscan(os.Getenv("LARGE"), &size)
	}
	reply.Header().Set("Content-Length", fmt.Sprint(size))
	io.WriteString(reply, strings.Repeat("x", size))
}

func main() {
	if os.Args[1] == "serve" {
		log.Fatal(http.ListenAndServeTLS("127.0.0.1:8443", "cert.pem", "key.pem", http.HandlerFunc(serve)))
	}
	if first, err := net.Dial("tcp", "127.0.0.1:8443"); err == nil {
		first.Close()
	}
	for _, err := os.Stat("begin"); err != nil; _, err = os.Stat("begin") {
		time.Sleep(20 * time.Millisecond)
	}
	roots := x509.NewCertPool()
	cert, _ := os.ReadFile("cert.pem")
	roots.AppendCertsFromPEM(cert)
	transport := &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}, ForceAttemptHTTP2: os.Args[1] == "http2"}
	var pending sync.WaitGroup
	for client := 0; client < 8; client++ {
		pending.Add(1)
		go func(client int) {
			defer pending.Done()
			for turn, size := range []string{"small", "large", "small"} {
				reply, err := (&http.Client{Transport: transport}).Get(fmt.Sprintf("https://localhost:8443/%s/%d-%d", size, client, turn))
				if err != nil {
					log.Fatal(err)
				}
				io.Copy(io.Discard, reply.Body)
				reply.Body.Close()
			}
		}(client)
	}
	pending.Wait()
}
