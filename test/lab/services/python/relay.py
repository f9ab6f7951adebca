"""Knows nothing of tracing. Asks the next port for the same path, or answers itself if there is none."""

import sys
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def do_GET(self):
        for port in sys.argv[2:]:
            connection = HTTPConnection("127.0.0.1", int(port))
            connection.request("GET", self.path)
            connection.getresponse().read()
            connection.close()
        self.send_response(200)
        self.send_header("Content-Length", "0")
        self.end_headers()

    def log_message(self, *_):
        pass


ThreadingHTTPServer.request_queue_size = 64
ThreadingHTTPServer(("127.0.0.1", int(sys.argv[1])), Handler).serve_forever()
