"""Two tiers and their clients, with many reads blocked at once: more than a default kretprobe can follow."""
import http.client
import http.server
import os
import socket
import sys
import threading

FRONT, BACK, CLIENTS = 8001, 8002, 24
# The back end answers only when every client's call has reached it.
everyone = threading.Barrier(CLIENTS)


def get(port, path):
    connection = http.client.HTTPConnection("127.0.0.1", port)
    connection.request("GET", path)
    connection.getresponse().read()
    connection.close()


class Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        if self.server.server_port == FRONT:
            get(BACK, self.path.replace("order", "stock"))
        else:
            everyone.wait()
        self.send_response_only(200)
        self.send_header("Content-Length", "0")
        self.end_headers()


def serve(port):
    listener = socket.create_server(("127.0.0.1", port), backlog=CLIENTS)
    if os.fork() > 0:
        return
    server = type("Server", (), {"server_port": port})
    for _ in range(CLIENTS):
        threading.Thread(target=Handler, args=(*listener.accept(), server)).start()
    sys.exit()


serve(BACK)
serve(FRONT)
for number in range(CLIENTS):
    threading.Thread(target=get, args=(FRONT, f"/order/{number}")).start()
os.wait()
os.wait()
