"""What the Python services share. test/lab/README.md describes their settings and their log."""
import http.client
import http.server
import os
import random
import secrets
import threading
import time

PORT = int(os.environ["PORT"])
UPSTREAM = os.environ["UPSTREAM"]
PARALLEL = os.environ["ORDER"] == "parallel"
BACKLOG = 4096
TRUTH_DESCRIPTOR = int(os.environ.get("TRUTH_DESCRIPTOR", "1"))

local = threading.local()


def plan_calls(request):
    """Names the calls that a request makes, and logs each with its cause."""
    for _ in range(random.randint(1, int(os.environ["MAX_CALLS"]))):
        path = f"/call/{secrets.token_hex(8)}"
        os.write(TRUTH_DESCRIPTOR, f"{request} {path}\n".encode())
        yield path


def get(path):
    """Calls on this thread's keep-alive connection."""
    if not hasattr(local, "connection"):
        local.connection = http.client.HTTPConnection(UPSTREAM)
    local.connection.request("GET", path)
    return local.connection.getresponse().read()


def check_health(seconds):
    while True:
        time.sleep(seconds)
        get(f"/health/{secrets.token_hex(8)}")


def serve(handle, server_class=http.server.ThreadingHTTPServer, protocol="HTTP/1.1", answered=None):
    """Answers each request when `handle` has finished with its path."""

    class Handler(http.server.BaseHTTPRequestHandler):
        protocol_version = protocol
        disable_nagle_algorithm = True

        def do_GET(self):
            if not self.path.startswith("/health"):
                handle(self.path)
            self.send_response(200)
            self.send_header("Content-Length", "3")
            self.end_headers()
            self.wfile.write(b"ok\n")
            if answered:
                answered(self.path)

        def log_message(self, *_):
            pass

    if "HEALTH_MS" in os.environ:
        threading.Thread(target=check_health, args=[int(os.environ["HEALTH_MS"]) / 1000], daemon=True).start()
    server_class.request_queue_size = BACKLOG
    server_class(("0.0.0.0", PORT), Handler).serve_forever()
