import { expect, test } from "vitest";
import { parseRules } from "../../../agent/rules/rules-file.ts";
import { Masker } from "../../../proto/privacy/masking.ts";

const mask = (text: string) => new Masker().mask(text);
const secretsOf = (list: string) => parseRules(`secrets: ${list}`, "rules.yaml").secrets;

// Each secret stands between ‹ and ›.
test.each([
  "login user=ann password=‹hunter2› ok",
  "DB_PASSWORD: ‹p,a;s&s!›",
  "GET /cb?access_token=‹abc.def›&state=7 200",
  "Server=db;Pwd=‹s3cr3t›;Database=shop",
  '{"user":"ann","password":"‹two \\" words›","n":1}',
  '{"body":"{\\"clientSecret\\":\\"‹abc›\\",\\"n\\":1}"}',
  "{'api_key': '‹abc›', 'n': 1} [('X-Auth-Token', '‹abc›')]",
  "User(name=ann, password=‹abc›) :secret => '‹abc›'",
  "<password>‹abc›</password>",
  'password="‹never closed›',
  "Authorization: ‹Basic YW5uOmh1bnRlcjI=›\nHost: shop",
  'Authorization: ‹Digest username="ann", response="6629fae4"›',
  "map[Authorization:‹[Negotiate abc]› Host:[shop]]",
  "Set-Cookie: ‹sid=1; theme=dark›",
  "sent Bearer ‹mF_9.B5f-4.1JqM› upstream",
  "postgres://ann:‹p@ss›@db:5432/shop redis://:‹abc›@cache",
  "run mysql --password ‹abc› shop; CREATE USER a IDENTIFIED BY '‹abc›'; ALTER ROLE a PASSWORD '‹abc›'",
  "got ‹eyJhbGciOiJIUzI1NiJ9.eyJzdWIiOiIxIn0.c2ln› from ann",
  `keys ‹AKIA${"EXAMPLE7".repeat(2)}› ‹ghp_${"a1".repeat(18)}› ‹sk_live_${"a1".repeat(12)}›`,
  "cards ‹4111111111111111›, ‹5500 0000 0000 0004› and ‹3782-822463-10005›.",
  "-----BEGIN RSA PRIVATE KEY-----‹\nMIIBOgIBAAJBAKj3\nab==\n›-----END RSA PRIVATE KEY----- loaded",
])("masks %s", (marked) => {
  expect(mask(marked.replace(/[‹›]/g, ""))).toBe(marked.replace(/‹[^›]*›/g, "***"));
});

test.each([
  "Failed password for root from 10.0.0.1 port 22",
  "token_count=12 bypass=on password=null compass: north",
  "order 4111111111111112 at 1700000000000000, block blk_-4111111111111111",
  "request 3f2b8c1e-5d4a-4b6f-9a7e-0c1d2e3f4a5b to http://shop:8080/a@b, basic validation of task-0000000000000001",
])("leaves %s", (text) => {
  expect(mask(text)).toBe(text);
});

test("JSON stays JSON", () => {
  const masked = mask('{"pin":1234,"credentials":{"a":["b"]},"cookie":["c"],"n":1,"otp":5}');
  expect(JSON.parse(masked)).toEqual({ pin: "***", credentials: "***", cookie: "***", n: 1, otp: "***" });
});

test("a private key is masked line by line, and what follows it is not", () => {
  const masker = new Masker();
  const body = "MIIBOgIBAAJBAKj34GkxFhD90vcNLYLI";
  const [begin, end] = ["BEGIN", "END"].map((word) => `-----${word} PRIVATE KEY-----`);
  const lines = [begin, `INFO ${body}`, "ab12", end, body].map((line) => masker.mask(line));
  expect(lines).toEqual([begin, "INFO ***", "***", end, body]);
});

test("a rules file adds names and patterns", () => {
  const masker = new Masker(secretsOf("[{key: iban}, {regex: 'Kunde-Ä(\\d+)'}, {regex: 'x*'}]"));
  expect(masker.mask("IBAN: DE02 Kunde-Ä17 and Kunde-Ä18 pwd=1")).toBe("IBAN: *** Kunde-Ä*** and Kunde-Ä*** pwd=***");
  expect(new Masker(secretsOf("[{regex: a}]")).mask(`${"a ".repeat(500)}end`)).toMatch(/^[* ]+$/);
  expect(() => secretsOf("[{key: a, regex: b}]")).toThrow("rules.yaml:1: each of");
});

// In quadratic time, any one of these would take minutes.
test.each([
  "password=",
  'token:"',
  "token=[",
  "://a:",
  "eyJ",
  "-eyJaaaaaaaaa",
  "4",
  "bearer ",
  "\\",
  " ",
  "pwd=,",
  "cookie:a",
])("a megabyte of %j is masked in one pass", (piece) => {
  const text = `@ password=${piece.repeat(2 ** 20 / piece.length)} pwd=last`;
  expect(mask(text)).not.toContain("last");
});
