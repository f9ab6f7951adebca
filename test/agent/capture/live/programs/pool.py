"""Serves requests whose calls a pool makes (pool.py pooled), or whose threads wake each other for other reasons."""
import concurrent.futures
import sys
import threading
import time

from sockets import REPLY, pair, request

client, served = pair()
caller, backend = pair()
pool = concurrent.futures.ThreadPoolExecutor(1)


def call():
    caller.sendall(request("call"))
    backend.recv(1000)
    backend.sendall(REPLY)
    # Long enough for the requester to be asleep.
    time.sleep(0.05)
    caller.recv(1000)


def serve(work):
    client.sendall(request("front"))
    served.recv(1000)
    work()
    served.sendall(REPLY)
    client.recv(1000)


def spin():
    deadline = time.monotonic() + 0.5
    while time.monotonic() < deadline:
        pass


def contend():
    threads = [threading.Thread(target=spin) for _ in range(2)]
    for thread in threads:
        thread.start()
    spin()


def chatter():
    for _ in range(20_000):
        pool.submit(int).result()


if sys.argv[1] == "contend":
    serve(contend)
else:
    if sys.argv[1] == "chatter":
        serve(chatter)
    for _ in range(10):
        time.sleep(0.05)
        serve(lambda: pool.submit(call).result())
