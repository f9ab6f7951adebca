import random
import socket

from faults import PORTS, local, serve, switch

ITEMS = 8
REFRESH_SHARE = 0.2


def query(*words):
    if not hasattr(local, "redis"):
        local.redis = socket.create_connection(("127.0.0.1", PORTS["redis"][0]))
    parts = [f"*{len(words)}", *(f"${len(word)}\r\n{word}" for word in words), ""]
    local.redis.sendall("\r\n".join(parts).encode())
    return local.redis.recv(4096)


def handle():
    query("SORT", "prices", "LIMIT", "0", "1")
    if switch("loop"):
        for item in range(ITEMS):
            query("GET", f"item:{item}")
    # A healthy application has more than one pattern.
    if random.random() < REFRESH_SHARE:
        query("INCR", "visits")
    return True


serve(handle)
