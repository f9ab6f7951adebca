"""An HTTPS server or client. Run in a folder with key.pem and cert.pem: https.py serve | blocking | asyncio."""
import asyncio
import http.client
import http.server
import os
import ssl
import sys
import threading
import time

PORT = 8443
PATHS = [[f"/{size}/{client}-{turn}" for turn, size in enumerate(["small", "large", "small"])] for client in range(8)]


class Handler(http.server.BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def do_GET(self):
        body = b"x" * (int(os.environ["LARGE"]) if self.path.startswith("/large") else 20)
        self.send_response(200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)


def serve():
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain("cert.pem", "key.pem")
    http.server.ThreadingHTTPServer.request_queue_size = 64
    server = http.server.ThreadingHTTPServer(("127.0.0.1", PORT), Handler)
    server.socket = context.wrap_socket(server.socket, server_side=True)
    print("listening", flush=True)
    server.serve_forever()


def client_context():
    # The test starts the requests once it has seen this connection, and so has had the chance to attach.
    http.client.HTTPConnection("127.0.0.1", PORT).connect()
    while not os.path.exists("begin"):
        time.sleep(0.02)
    context = ssl.create_default_context(cafile="cert.pem")
    if "tls12" in sys.argv:
        context.maximum_version = ssl.TLSVersion.TLSv1_2
    if "cbc" in sys.argv:
        context.set_ciphers("ECDHE-ECDSA-AES128-SHA256")
    return context


def ask(context, paths):
    connection = http.client.HTTPSConnection("localhost", PORT, context=context)
    for path in paths:
        connection.request("GET", path)
        connection.getresponse().read()
    connection.close()


async def ask_async(context, paths):
    reader, writer = await asyncio.open_connection("127.0.0.1", PORT, ssl=context, server_hostname="localhost")
    for path in paths:
        writer.write(f"GET {path} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
        head = (await reader.readuntil(b"\r\n\r\n")).lower()
        await reader.readexactly(int(head.split(b"content-length:")[1].split()[0]))
    writer.close()


async def ask_all_async(context):
    await asyncio.gather(*(ask_async(context, paths) for paths in PATHS))


if sys.argv[1] == "serve":
    serve()
elif sys.argv[1] == "asyncio":
    asyncio.run(ask_all_async(client_context()))
else:
    shared = client_context()
    for each in PATHS:
        threading.Thread(target=ask, args=(shared, each)).start()
