"""Writes each call as one buffer for each byte, and replies with 3 MB in BUFFERS buffers."""
import http.client
import os
import socket
import socketserver

import lab

BODY = bytes(range(250)) * 12_000
PIECE = len(BODY) // int(os.environ["BUFFERS"])
REPLY = [b"HTTP/1.1 200 OK\r\n", b"Content-Length: %d\r\n" % len(BODY), b"\r\n"]
REPLY += [BODY[start : start + PIECE] for start in range(0, len(BODY), PIECE)]


def write_all(connection, buffers):
    assert os.writev(connection.fileno(), buffers) == sum(map(len, buffers))


def call(path):
    with socket.create_connection(lab.UPSTREAM.split(":")) as connection:
        write_all(connection, [letter.encode() for letter in f"GET {path} HTTP/1.1\r\nHost: backend\r\n\r\n"])
        reply = http.client.HTTPResponse(connection)
        reply.begin()
        reply.read()


class Handler(socketserver.StreamRequestHandler):
    def handle(self):
        while line := self.rfile.readline():
            http.client.parse_headers(self.rfile)
            for path in lab.plan_calls(line.split()[1].decode()):
                call(path)
            write_all(self.connection, REPLY)


socketserver.ThreadingTCPServer(("0.0.0.0", lab.PORT), Handler).serve_forever()
