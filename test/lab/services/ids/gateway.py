"""A threaded front end. Its own lines carry a request id; those of its "libraries" carry none."""
import http.client
import logging
import random
import sys
import uuid
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, HTTPServer

folder, orders_port = sys.argv[1], int(sys.argv[2])
truth = open(f"{folder}/gateway.truth", "w", buffering=1)


class Handler(logging.FileHandler):
    def emit(self, record):
        super().emit(record)
        truth.write(f"{record.truth}\n")


logging.basicConfig(
    level=logging.DEBUG,
    handlers=[Handler(f"{folder}/gateway.log")],
    format="%(asctime)s %(levelname)s [%(threadName)s] %(name)s: %(message)s",
)


class Front(BaseHTTPRequestHandler):
    def do_GET(self):
        number, request = self.headers["x-truth"], uuid.uuid4()

        def log(name, message):
            logging.getLogger(name).info(message, extra={"truth": number})

        log("shop.web", f"[req-{request}] GET {self.path} for user {random.randint(1, 40)}")
        if random.random() < 0.5:
            log("shop.cache", "Cache miss, asking the back end")
        call = http.client.HTTPConnection("127.0.0.1", orders_port)
        call.request("POST", "/orders", headers={"x-truth": number, "x-request-id": f"req-{request}"})
        log("shop.client", "Waiting for the reply")
        order = call.getresponse().read().decode()
        call.close()
        log("shop.web", f"[req-{request}] Finished with order {order}")
        self.send_response(200)
        self.send_header("content-length", "0")
        self.end_headers()

    def log_message(self, *_):
        pass


class Pooled(HTTPServer):
    request_queue_size = 256
    pool = ThreadPoolExecutor(16, "worker")

    def process_request(self, request, address):
        self.pool.submit(self.serve, request, address)

    def serve(self, request, address):
        self.finish_request(request, address)
        self.shutdown_request(request)


server = Pooled(("127.0.0.1", 0), Front)
print("port", server.server_port, flush=True)
server.serve_forever()
