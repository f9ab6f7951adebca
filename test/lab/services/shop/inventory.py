"""The demo's last tier: a look-up is quick, and a reservation is slow."""
import http.server
import json
import os
import random
import time


class Handler(http.server.BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def answer(self, status, seconds, value):
        time.sleep(seconds)
        body = json.dumps(value).encode()
        self.send_response(status)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def do_GET(self):
        self.answer(200, random.uniform(0.002, 0.008), {"left": random.randint(1, 50)})

    def do_POST(self):
        self.answer(201, random.uniform(0.01, 0.025), {"reserved": True})

    def log_message(self, *_):
        pass


http.server.ThreadingHTTPServer(("127.0.0.1", int(os.environ["PORT"])), Handler).serve_forever()
