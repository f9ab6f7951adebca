"""A new process for each request."""
import http.server
import socketserver

import lab


class Server(socketserver.ForkingMixIn, http.server.HTTPServer):
    pass


def handle(request):
    for path in lab.plan_calls(request):
        lab.get(path)


lab.serve(handle, Server, "HTTP/1.0")
