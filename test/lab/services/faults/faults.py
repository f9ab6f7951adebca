"""What the services of test/lab/faults.ts share: a thread for each connection, and the switches of the faults."""
import http.client
import http.server
import json
import os
import random
import secrets
import sys
import threading
import time

PORT = int(os.environ["PORT"])
PORTS = json.loads(os.environ["PORTS"])
NAME = os.path.basename(sys.argv[0]).removesuffix(".py")
TIMEOUT_SECONDS = 1
ATTEMPTS = 6

local = threading.local()
switches = {}


def switch(name):
    """The settings of a fault, if it is on for this service or this replica."""
    fault = switches.get(name)
    return fault if fault and (NAME in fault["at"] or PORT in fault["at"]) else None


def watch_switches():
    global switches
    while True:
        with open(os.environ["SWITCHES"]) as file:
            switches = json.load(file)
        pause = time.monotonic() + 0.05
        while switch("hog") and time.monotonic() < pause:
            pass
        time.sleep(max(pause - time.monotonic(), 0))


def compute(milliseconds):
    """Uses about this much CPU time."""
    until = time.thread_time() + milliseconds * random.uniform(0.5, 1.5) / 1000
    while time.thread_time() < until:
        pass


def get(service, port, route):
    connections = local.__dict__.setdefault("connections", {})
    if port not in connections:
        connections[port] = http.client.HTTPConnection("127.0.0.1", port, timeout=TIMEOUT_SECONDS)
    try:
        connections[port].request("GET", f"/{route}/{secrets.token_hex(8)}", headers={"Host": service})
        reply = connections[port].getresponse()
        reply.read()
        return reply.status
    except OSError:
        connections.pop(port).close()
        return None


def call(service, route):
    """Calls any replica that is in service, and tries again while it is told to. Returns whether that worked."""
    skip = switch("skip")
    if skip and skip["callee"] == service:
        return True
    ports = [port for port in PORTS[service] if port not in switches.get("silent", {}).get("at", [])]
    for _ in range(ATTEMPTS):
        status = get(service, random.choice(ports), route)
        if status != 503:
            break
    return status == 200


def status_of(handle):
    while switch("hang"):
        time.sleep(0.1)
    delay, refuse = switch("delay"), switch("refuse")
    if delay and random.random() < delay["share"]:
        time.sleep(delay["milliseconds"] / 1000)
    if refuse and random.random() < refuse["share"]:
        return 503
    return 200 if handle() else 502


def serve(handle, reply_bytes=64):
    """Logs the path of each request with the CPU time that its thread spent on it, in microseconds."""

    class Handler(http.server.BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"
        disable_nagle_algorithm = True

        def parse_request(self):
            self.began = time.thread_time_ns()
            return super().parse_request()

        def do_GET(self):
            head = f"HTTP/1.1 {status_of(handle)} -\r\nContent-Length: {reply_bytes}\r\n\r\n"
            spent = (time.thread_time_ns() - self.began) // 1000
            try:
                self.wfile.write(head.encode() + b"." * reply_bytes)
            except OSError:
                self.close_connection = True
            os.write(1, f"{self.path} {spent}\n".encode())

    threading.Thread(target=watch_switches, daemon=True).start()
    http.server.ThreadingHTTPServer.request_queue_size = 1024
    http.server.ThreadingHTTPServer(("127.0.0.1", PORT), Handler).serve_forever()
