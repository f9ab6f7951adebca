"""Looks up a fresh name before each call."""
import os
import secrets
import socket

import lab


def handle(request):
    for path in lab.plan_calls(request):
        name = f"{secrets.token_hex(8)}.lab.test"
        os.write(1, f"{request} /dns/{name}\n".encode())
        socket.getaddrinfo(name, None, socket.AF_INET)
        lab.get(path)


lab.serve(handle)
