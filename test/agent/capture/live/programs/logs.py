"""A server that logs in every way for one request of its own. It says `waiting`, and goes on once `go` exists."""
import os
import socket
import struct
import subprocess
import sys
import time

folder = sys.argv[1]
os.chdir(folder)
early = os.open("app.log", os.O_WRONLY | os.O_CREAT)
unchosen = os.open("app.log-data", os.O_WRONLY | os.O_CREAT)
elsewhere = os.open("other.log", os.O_WRONLY | os.O_CREAT)
listener = socket.create_server(("127.0.0.1", 0))


def journal_socket(name, kind):
    os.makedirs("/run/systemd/journal", exist_ok=True)
    server = socket.socket(socket.AF_UNIX, kind)
    server.bind(f"/run/systemd/journal/{name}")
    return server


def ways():
    os.write(1, b"write\nsecond of one write\n")
    os.writev(2, [b"ERROR wri", b"tev\n"])
    os.write(os.dup(1), b"copied descriptor\n")
    os.pwrite(early, b"pwrite\n", 0)
    os.rename("app.log", "retired")
    os.pwritev(early, [b"renamed\n"], 7)
    os.close(early)
    os.write(os.open("app.log", os.O_WRONLY | os.O_CREAT), b"rotated\n")
    os.write(unchosen, b"not chosen\n")
    os.write(elsewhere, b"not chosen\n")
    os.write(1, b"login pass")
    os.write(1, b"word=hun")
    os.write(1, b"ter2 ok\n")
    os.write(1, b"long " + b"x" * 40_000 + b"\nafter it\n")
    for row in [b"ERROR failed\n", b"java.io.IOException: no\n", b"\tat Shop.main(Shop.java:1)\n"]:
        os.write(2, row)
    subprocess.run([sys.executable, "-ISc", "print('data'); raise SystemExit('complaint')"], stdout=subprocess.PIPE)

    servers = [journal_socket(name, socket.SOCK_DGRAM) for name in ["socket", "dev-log"]]
    client = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
    client.sendmsg([b"PRIORITY=4\nMESSAGE\n", struct.pack("<Q", 6), b"native\n"], [], 0, servers[0].getsockname())
    client.connect(servers[1].getsockname())
    client.send(b"<11>syslog\0")
    servers.append(journal_socket("stdout", socket.SOCK_STREAM))
    servers[2].listen()
    stream = socket.socket(socket.AF_UNIX)
    stream.connect(servers[2].getsockname())
    for descriptor, text in [(stream.fileno(), b"stream"), (os.openpty()[1], b"terminal"), (os.open(os.devnull, os.O_WRONLY), b"null")]:
        os.dup2(descriptor, 1)
        os.write(1, text + b"\n")


def flood():
    os.dup2(os.open("flood", os.O_WRONLY | os.O_CREAT), 1)
    for _ in range(5000):
        os.pwrite(1, (b"x" * 199 + b"\n") * 50, 0)


print("waiting", flush=True)
while not os.path.exists("go"):
    time.sleep(0.02)
for action in sys.argv[2:]:
    client = socket.create_connection(listener.getsockname())
    client.sendall(f"GET /{action} HTTP/1.1\r\nHost: shop\r\n\r\n".encode())
    if os.fork() == 0:
        served, _ = listener.accept()
        served.recv(1000)
        globals()[action]()
        served.sendall(b"HTTP/1.1 204 No Content\r\n\r\n")
        os._exit(0)
    client.recv(1000)
    os.wait()
