"""`shops.py ROUNDS PORT...`: a connection to each port, and one exchange on each of them a round."""
import socket
import sys

rounds, *ports = map(int, sys.argv[1:])
connections = []
for port in ports:
    with socket.create_server(("127.0.0.1", port)) as listener:
        client = socket.create_connection(("127.0.0.1", port))
        connections.append((port, client, listener.accept()[0]))

for number in range(rounds):
    for port, client, server in connections:
        client.sendall(f"GET /{port}/{number} HTTP/1.1\r\nPadding: {'x' * 2000}\r\n\r\n".encode())
        server.recv(4096)
        server.sendall(b"HTTP/1.1 200 OK\r\nContent-Length: 0\r\n\r\n")
        client.recv(4096)
