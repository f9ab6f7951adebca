import { client, server } from "../harness.ts";

export const bulk = (word: string) => `$${word.length}\r\n${word}\r\n`;
export const array = (...words: string[]) => `*${words.length}\r\n${words.map(bulk).join("")}`;
export const ask = (...commands: string[]) => client(...commands.map((command) => array(...command.split(" "))));
const confirm = (type: string, kind: string, count: number) => `${type}3\r\n${bulk(kind)}${bulk("news")}:${count}\r\n`;

export const samples = {
  pipeline: [
    ask(
      "AUTH app secret",
      "set user:81723:cart secret",
      "GET missing",
      "LPOP a",
      "CONFIG SET requirepass secret",
      "secret",
    ),
    server("+OK\r\n+OK\r\n$-1\r\n-WRONGTYPE secret\r\n+OK\r\n-ERR unknown command 'secret'\r\n"),
    ask("LRANGE a 0 -1", "EVAL secret 1 lock:7 secret", "EVAL secret 0 secret", "XREAD COUNT 1 STREAMS jobs 0"),
    server(array("message", "b", "c"), ":1\r\n*0\r\n*-1\r\n"),
  ],
  inline: [client('PING\r\n\r\nSET a "secret \\" b"\r\nget a\n'), server("+PONG\r\n+OK\r\n", bulk("secret"))],
  transaction: [ask("MULTI", "INCR a", "EXEC"), server("+OK\r\n+QUEUED\r\n*1\r\n-ERR no\r\n")],
  resp3: [
    ask("HELLO 3 AUTH app secret", "GET a", "SUBSCRIBE news", "GET b"),
    server("%2\r\n+a\r\n~2\r\n#t\r\n,1.5\r\n+b\r\n=7\r\ntxt:abc\r\n|1\r\n+ttl\r\n(12\r\n_\r\n"),
    server(confirm(">", "subscribe", 1), `>2\r\n${bulk("invalidate")}${array("a")}`),
    server(array("message", "news", "secret").replace("*", ">"), "!9\r\nSYNTAX no\r\n"),
  ],
  subscriber: [
    ask("SUBSCRIBE news sport"),
    server(confirm("*", "subscribe", 1), confirm("*", "subscribe", 2), array("pmessage", "n*", "news", "secret")),
    ask("UNSUBSCRIBE", "GET a"),
    server(confirm("*", "unsubscribe", 1), confirm("*", "unsubscribe", 0), "-MOVED 1 host:1\r\n"),
  ],
  silenced: [
    ask("CLIENT REPLY OFF", "PING", "CLIENT REPLY SKIP", "CLIENT REPLY ON", "CLIENT REPLY SKIP", "GET a", "GET b"),
    server("+OK\r\n-ERR no\r\n"),
  ],
  long: [ask(`MSET ${"a secret ".repeat(400)}b ${"secret".repeat(900)}`), server(`+${"x".repeat(5000)}\r\n`)],
};
