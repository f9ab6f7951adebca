"""One asyncio loop, and a pool of keep-alive connections."""
import asyncio
import re

import lab

idle = []


async def get(path):
    reader, writer = idle.pop() if idle else await asyncio.open_connection(*lab.UPSTREAM.split(":"))
    writer.write(f"GET {path} HTTP/1.1\r\nHost: {lab.UPSTREAM}\r\n\r\n".encode())
    await writer.drain()
    head = await reader.readuntil(b"\r\n\r\n")
    await reader.readexactly(int(re.search(rb"content-length: (\d+)", head, re.IGNORECASE)[1]))
    idle.append((reader, writer))


async def handle(request):
    if lab.PARALLEL:
        await asyncio.gather(*map(get, lab.plan_calls(request)))
    else:
        for path in lab.plan_calls(request):
            await get(path)


async def converse(reader, writer):
    try:
        while True:
            head = await reader.readuntil(b"\r\n\r\n")
            await handle(head.split()[1].decode())
            writer.write(b"HTTP/1.1 200 OK\r\nContent-Length: 3\r\n\r\nok\n")
            await writer.drain()
    except (asyncio.IncompleteReadError, ConnectionError):
        writer.close()


async def main():
    server = await asyncio.start_server(converse, "0.0.0.0", lab.PORT, backlog=lab.BACKLOG)
    await server.serve_forever()


asyncio.run(main())
