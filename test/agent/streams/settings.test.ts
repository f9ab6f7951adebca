import { describe, expect, it } from "vitest";
import { readStreamSettings } from "../../../agent/streams/settings.ts";
import { client, converse, server } from "../protocols/harness.ts";
import { ask, END_STREAM, literal, PREFACE } from "../protocols/http2/build.ts";

describe("kept headers", () => {
  it("are recorded from any version of HTTP, as plain text and without a URL's secrets", async () => {
    const settings = await readStreamSettings({ keepHeader: "X-Tenant, referer,x-absent" });
    const fields = [
      ["x-tenant", "caf\xc3\xa9\x1b[2J"],
      ["referer", "https://ann:secret@shop/cart?secret"],
      ["cookie", "secret"],
    ];
    const one = client(
      "GET / HTTP/1.1\r\n",
      ...fields.map(([name, value]) => `${name.toUpperCase()}: ${value}\r\n`),
      "\r\n",
    );
    const two = client(PREFACE, ask(1, "GET", "/", END_STREAM, ...fields.map(([name, value]) => literal(name, value))));
    for (const step of [one, two]) {
      expect(converse([step], { settings })[0].headers).toBe("x-tenant: café [2J\nreferer: https://shop/cart");
    }
  });

  it.each([
    "Authorization",
    "proxy-authorization",
    "Cookie",
    "x-api-key",
    "x-auth-token",
    "x-session-id",
    ":path",
    "a b",
    "",
  ])("cannot include %j", async (name) => {
    await expect(readStreamSettings({ keepHeader: name })).rejects.toThrow(/credential|not a header's name/);
  });
});

describe("hidden targets", () => {
  it.each([
    ["GET", client("GET /private/12 HTTP/1.1\r\n\r\n")],
    ["GET", client(PREFACE, ask(1, "GET", "/private"))],
    ["CONNECT", client("CONNECT shop:443 HTTP/1.1\r\n\r\n")],
    ["GET", client("*2\r\n$3\r\nGET\r\n$10\r\nprivate:12\r\n")],
    ["DNS A", client("\0\x19\0\x01\x01\0\0\x01\0\0\0\0\0\0\x07private\0\0\x01\0\x01")],
    ["publish", client("\x10\x0c\0\x04MQTT\x04\x02\0\x3c\0\0", "\x30\x0b\0\x07privatehi")],
  ])("leave only the name %s, and the tokens", (name, step) => {
    const shown = converse([step, server("")]).at(-1);
    const hidden = converse([step], { settings: { hideTargets: true } }).at(-1);
    expect(shown?.target).not.toBe("");
    expect(hidden).toMatchObject({ name, target: "", tokens: shown?.tokens });
    expect(JSON.stringify(hidden)).not.toContain("private");
  });
});
