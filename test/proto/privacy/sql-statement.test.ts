import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { hashText } from "../../../proto/hash.ts";
import type { Dialect } from "../../../proto/privacy/sql-mask.ts";
import { readStatement } from "../../../proto/privacy/sql-statement.ts";
import type { Token } from "../../../proto/records.ts";

const postgresql: Dialect = { system: "postgresql", backslashEscapes: false };
const mysql: Dialect = { system: "mysql", backslashEscapes: true };

const read = (sql: string, dialect = postgresql, whole = true, tokens: Token[] = []) =>
  readStatement(Buffer.from(sql), whole, dialect, tokens);
const text = (sql: string, dialect = postgresql, whole = true) => read(sql, dialect, whole).attributes["db.query.text"];

describe("normalised SQL", () => {
  it.each([
    ["SELECT *\n\tFROM orders  WHERE id = 81723;", "SELECT * FROM orders WHERE id = ?"],
    ["select 1.5e-3, .5, 0x1F, 1_000, a-1, b = -7, t1.c2", "select ?, ?, ?, ?, a-?, b = ?, t1.c2"],
    ["SELECT 'it''s', 'a\\', E'a\\'b', U&'\\0041', B'01', x'ff', N'n'", "SELECT ?, ?, ?, ?, ?, ?, ?"],
    ["SELECT $$a'b$$, $fn$ $$ $fn$, $12::int, a$b", "SELECT ?, ?, ?::int, a$b"],
    ["SELECT \"it's\" /* a /* b */ 'c */ FROM t -- don't\nWHERE x # 1", 'SELECT "it\'s" FROM t WHERE x # ?'],
    ["UPDATE t SET a = TRUE WHERE b IS NOT FALSE", "UPDATE t SET a = ? WHERE b IS NOT FALSE"],
    ["DELETE FROM t WHERE id IN ($1,$2, $3) OR id in(4)", "DELETE FROM t WHERE id IN (?) OR id in (?)"],
    ["SELECT (a, b) IN ((1, 2), (3, 4)), ARRAY[1, 2]", "SELECT (a, b) IN ((?, ?)), ARRAY[?]"],
    ["INSERT INTO t (a, b) VALUES (1, 'x'), (2, NULL) RETURNING a", "INSERT INTO t (a, b) VALUES (?) RETURNING a"],
    ["INSERT INTO t VALUES (1, now()), (2, now())", "INSERT INTO t VALUES (?, now())"],
    ['SAVEPOINT "s140_x1"', "SAVEPOINT ?"],
    ["SELECT a FROM events_2026_12", "SELECT a FROM events_?"],
    ['ALTER USER u PASSWORD "hunter"', "ALTER USER u PASSWORD ?"],
    ["SELECT prénom FROM t WHERE a = 'é", "SELECT prénom FROM t WHERE a = ? …"],
  ])("PostgreSQL: %s", (sql, expected) => expect(text(sql)).toBe(expected));

  it.each([
    ["SELECT `a'b` FROM t WHERE a = \"x\\\"y\" AND b = 'O\\'Brien'", "SELECT `a'b` FROM t WHERE a = ? AND b = ?"],
    ["SELECT _utf8mb4'x', _binary 'y', 5--'z' # it's\n-- 'c\n, @@version", "SELECT ?, ?, ?--? , @@version"],
    ["/*!40101 SET NAMES 'utf8' */", "SET NAMES ?"],
    ["SELECT /*+ hint('x') /* */ 1", "SELECT ?"],
  ])("MySQL: %s", (sql, expected) => expect(text(sql, mysql)).toBe(expected));

  it("stops where the end of a string depends on a setting or an encoding that it does not know", () => {
    expect(text("SELECT 'a\\', 'secret'", { ...mysql, backslashEscapes: undefined })).toBe("SELECT ? …");
    const gbk = Buffer.from("SELECT '\x95\\', 'secret'", "latin1");
    expect(readStatement(gbk, true, mysql, []).name).toBe("SELECT ? …");
  });

  it.each([
    ["select a from public.orders o join b on c", "SELECT", "public.orders"],
    ['SELECT extract(year FROM d) FROM (SELECT d FROM "Orders") x', "SELECT", "Orders"],
    ["WITH x AS (SELECT 1 FROM a) UPDATE ONLY b SET c = 1", "UPDATE", "b"],
    ["INSERT INTO t(a) SELECT a FROM u", "INSERT", "t"],
    ["CREATE TABLE IF NOT EXISTS t (a int)", "CREATE", "t"],
    ["BEGIN; SELECT 1 FROM t", "BEGIN", undefined],
  ])("finds the operation and table of %s", (sql, operation, table) => {
    const { attributes } = read(sql);
    expect([attributes["db.operation.name"], attributes["db.collection.name"]]).toEqual([operation, table]);
  });

  it("leaves a long list of columns out of the name", () => {
    const columns = Array.from({ length: 30 }, (_, index) => `o.column${index}`).join(", ");
    expect(read(`SELECT ${columns} FROM orders WHERE id = 7`).name).toBe("SELECT … FROM orders WHERE id = ?");
  });

  it("gives one text for a long list wherever it was cut", () => {
    const sql = `INSERT INTO t VALUES ${"(12, 'abc'), ".repeat(3000)}(1, 'z')`;
    const texts = new Set([text(sql)]);
    for (let length = 100; length < 140; length++) texts.add(text(sql.slice(0, length), mysql, false));
    expect([...texts]).toEqual(["INSERT INTO t VALUES (?) …"]);
  });

  it("hashes id-like literals, unless the statement is about credentials", () => {
    const tokens: Token[] = [];
    read("SELECT 1 FROM t WHERE a = 81723 AND b = 'order-77' AND c = 'open' AND d = 'a@b1234'", mysql, true, tokens);
    expect(tokens).toEqual(["81723", "order-77"].map((id) => ({ hash: hashText(id), within: 0 })));
    const none: Token[] = [];
    read("CREATE USER u IDENTIFIED BY 'abc12345'", mysql, true, none);
    expect(none).toEqual([]);
  });

  it("shows no literal or comment, whatever they hold and wherever the text is cut", () => {
    const pieces = fc.constantFrom("'", '"', "\\", "`", "$$", "--", "/*", "#", "\n", " ", "é", "QQ");
    const value = fc.array(pieces).map((parts) => `QQ${parts.join("")}QQ`);
    const doubled = (content: string) => `'${content.replaceAll("'", "''")}'`;
    const escaped = (content: string, quote = "'") => `${quote}${content.replace(/['"\\]/g, "\\$&")}${quote}`;
    const comment = (content: string) => `/* ${content.replaceAll("*", "")} */ -- ${content.replaceAll("\n", "")}\n1`;
    const sessions = fc.constantFrom<[Dialect, ((content: string) => string)[]]>(
      [postgresql, [doubled, comment, (content) => `E${escaped(content)}`, (content) => `$t$${content}$t$`]],
      [postgresql, [(content) => `e'a'\n${escaped(content)}`, doubled]],
      [{ ...postgresql, backslashEscapes: true }, [escaped, comment]],
      [mysql, [escaped, comment, (content) => escaped(content, '"')]],
      [{ ...mysql, backslashEscapes: false }, [doubled, comment]],
    );
    const literals = fc.array(fc.tuple(fc.nat(), value), { minLength: 1 });
    const property = fc.property(sessions, literals, fc.nat(), fc.boolean(), ([dialect, forms], values, cut, known) => {
      const sql = `SELECT ${values.map(([form, content]) => forms[form % forms.length](content)).join(", a = ")}`;
      const session = known ? dialect : { ...dialect, backslashEscapes: undefined };
      for (const length of [sql.length, cut % sql.length]) {
        expect(JSON.stringify(read(sql.slice(0, length), session, length === sql.length))).not.toContain("Q");
      }
    });
    fc.assert(property, { seed: 4, numRuns: 3000 });
  });

  it.each(["(", "VALUES (", "IN ((1),", "? ", '"', "a.", "SELECT FROM (", "1::a ,", "_1"])(
    "is bounded on %s…",
    (piece) => {
      const { name, attributes } = read(`SELECT IN (${piece.repeat(100_000)}`);
      expect(name.length).toBeLessThanOrEqual(160);
      expect(attributes["db.query.text"].length).toBeLessThanOrEqual(2048);
    },
  );
});
