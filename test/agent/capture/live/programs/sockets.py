"""Both ends of HTTP exchanges, each made in an awkward way: sockets.py CASE."""
import ctypes
import mmap
import os
import select
import socket
import sys
import tempfile
import threading
import time

libc = ctypes.CDLL(None)
REPLY = b"HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok"


def request(path):
    return f"GET /{path} HTTP/1.1\r\nHost: test\r\n\r\n".encode()


def pair(family=socket.AF_INET, address=("127.0.0.1", 0)):
    with socket.socket(family) as listener:
        listener.bind(address)
        listener.listen()
        client = socket.socket(family)
        client.connect(listener.getsockname())
        ends = client, listener.accept()[0]
    for end in ends if family != socket.AF_UNIX else ():
        end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return ends


def read_all(sock, count, step=65536):
    while count > 0:
        count -= len(sock.recv(min(count, step)))


def exchange(client, server, path, send=socket.socket.sendall, receive=read_all):
    for sender, receiver, message in (client, server, request(path)), (server, client, REPLY):
        send(sender, message)
        receive(receiver, len(message))


def batch(function, sock, buffers, *more):
    words = ctypes.c_uint64
    vectors = [(words * 2)(ctypes.addressof(buffer), len(buffer)) for buffer in buffers]
    entries = (words * 8 * len(buffers))(*((0, 0, ctypes.addressof(vector), 1) for vector in vectors))
    assert function(sock.fileno(), entries, len(buffers), 0, *more) == len(buffers)


def buffer_of(data):
    return ctypes.create_string_buffer(data, len(data))


def syscalls(family, address):
    def peek(sock, count):
        sock.recv(count, socket.MSG_PEEK)
        read_all(sock, count)

    ways = {
        "write": (lambda s, m: os.write(s.fileno(), m), lambda s, n: os.read(s.fileno(), n)),
        "writev": (
            lambda s, m: os.writev(s.fileno(), [b""] * 200 + [bytes([byte]) for byte in m]),
            lambda s, n: os.readv(s.fileno(), [bytearray(3), bytearray(1000)]),
        ),
        "sendmsg": (lambda s, m: s.sendmsg([m[:5], m[5:]]), lambda s, n: s.recvmsg(n)),
        "sendmmsg": (
            lambda s, m: batch(libc.sendmmsg, s, [buffer_of(m[:5]), buffer_of(m[5:])]),
            lambda s, n: batch(libc.recvmmsg, s, [buffer_of(bytes(9)), buffer_of(bytes(n - 9))], None),
        ),
        "peek": (socket.socket.sendall, peek),
        "bytewise": (socket.socket.sendall, lambda s, n: read_all(s, n, 1)),
    }
    ends = pair(family, address)
    for name, (send, receive) in ways.items():
        exchange(*ends, name, send, receive)


def bodies():
    client, server = pair()
    size = 3_000_000
    head = f"HTTP/1.1 200 OK\r\nContent-Length: {size}\r\n\r\n".encode()
    file = tempfile.TemporaryFile()
    file.write(bytes(size))
    file.flush()
    chunked = b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n" + (b"3e8\r\n" + bytes(1000) + b"\r\n") * 3000 + b"0\r\n\r\n"

    def by_sendfile():
        server.sendall(head)
        server.sendfile(file, 0)

    def by_splice():
        server.sendall(head)
        outlet, inlet = os.pipe()
        for _ in range(size // 50_000):
            left = os.write(inlet, bytes(50_000))
            while left:
                left -= os.splice(outlet, server.fileno(), left)

    def in_short_writes():
        server.settimeout(60)
        server.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 4096)
        server.sendall(head + bytes(size))

    cases = [("sendfile", by_sendfile), ("splice", by_splice), ("chunked", lambda: server.sendall(chunked)), ("short", in_short_writes)]
    for name, answer in cases:
        client.sendall(request(name))
        server.recv(1000)
        thread = threading.Thread(target=answer)
        thread.start()
        read_all(client, len(chunked) if name == "chunked" else len(head) + size)
        thread.join()
    exchange(client, server, "after")


def untouched_page():
    file = tempfile.TemporaryFile(buffering=0)
    file.write(request("mapped"))
    client, server = pair()
    client.send(mmap.mmap(file.fileno(), 0))
    server.recv(1000)
    server.sendall(REPLY)
    client.recv(1000)


def with_fin():
    client, server = pair()
    client.sendall(request("fin"))
    client.shutdown(socket.SHUT_WR)
    server.recv(1000)
    server.sendall(b"HTTP/1.0 200 OK\r\n\r\nuntil the end")
    server.close()
    while client.recv(1000):
        pass


def pipeline():
    client, server = pair()
    for sender, receiver, data in (client, server, b"".join(map(request, range(300)))), (server, client, REPLY * 300):
        sender.sendall(data)
        read_all(receiver, len(data))


def datagrams():
    def query(name):
        return name[:2] + b"\1\0\0\1\0\0\0\0\0\0" + bytes([len(name)]) + name + b"\0\0\1\0\1"

    for family, host in (socket.AF_INET, "127.0.0.1"), (socket.AF_INET6, "::1"):
        server, loose, tied = (socket.socket(family, socket.SOCK_DGRAM) for _ in range(3))
        server.bind((host, 5300))
        tied.connect((host, 5300))
        loose.sendto(query(b"loose"), (host, 5300))
        batch(libc.sendmmsg, tied, [buffer_of(query(b"first")), buffer_of(query(b"second"))])
        for _ in range(3):
            data, _, _, peer = server.recvmsg(512)
            server.sendmsg([data[:2], b"\x81\x80", data[4:]], [], 0, peer)
        loose.recvfrom(512)
        batch(libc.recvmmsg, tied, [buffer_of(bytes(512)), buffer_of(bytes(512))], None)


def refused():
    socket.socket().connect_ex(("127.0.0.1", 1))
    with socket.socket() as sock:
        sock.setblocking(False)
        sock.connect_ex(("127.0.0.1", 2))
        select.select([], [sock], [])
        sock.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR)
    for end in pair():
        end.close()


def forking():
    client, server = pair()
    client.sendall(request("forked"))
    server.recv(1000)
    outlet, inlet = os.pipe()
    if os.fork() == 0:
        client.close()
        os.read(outlet, 1)
        server.sendall(REPLY)
        os._exit(0)
    server.close()
    os.write(inlet, b"x")
    client.recv(1000)
    os.wait()


def older(flag):
    connections = [pair(), pair(socket.AF_UNIX, "\0older")]
    for ends in connections:
        exchange(*ends, "before")
    client, server = pair()
    blocked = threading.Thread(target=lambda: (server.recv(1000), server.sendall(REPLY)))
    blocked.start()
    print("waiting", flush=True)
    while not os.path.exists(flag):
        time.sleep(0.02)
    for ends in connections:
        exchange(*ends, "idle")
    client.sendall(request("blocked"))
    client.recv(1000)


def repeat(path, count, transport="tcp"):
    ends = pair(socket.AF_UNIX, "\0repeat") if transport == "unix" else pair()
    for _ in range(int(count)):
        exchange(*ends, path)


def unix():
    syscalls(socket.AF_UNIX, "\0shop")
    exchange(*socket.socketpair(), "pair")


def ipv4():
    syscalls(socket.AF_INET, ("127.0.0.1", 0))


def ipv6():
    syscalls(socket.AF_INET6, ("::1", 0))


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
