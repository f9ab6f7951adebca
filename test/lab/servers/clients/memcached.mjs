import { createSocket } from "node:dgram";
import { once } from "node:events";
import net from "node:net";
import memjs from "memjs";

const { PORT, SECRET } = process.env;

const binary = memjs.Client.create(`127.0.0.1:${PORT}`, { timeout: 30, conntimeout: 60 });
await binary.set("user:81723", SECRET, {});
await binary.get("user:81723");
await binary.get("absent");
binary.close();

const text = net.connect(Number(PORT), "127.0.0.1").resume();
text.write(`add a 0 0 ${SECRET.length} noreply\r\n${SECRET}\r\nget a\r\nincr a 1\r\nmg absent v q\r\nmn\r\nquit\r\n`);
await once(text, "close");

const datagrams = createSocket("udp4");
datagrams.send("\0\x01\0\0\0\x01\0\0gets a\r\n", Number(PORT), "127.0.0.1");
await once(datagrams, "message");
datagrams.close();
