import { describe, expect, it } from "vitest";
import { hashText } from "../../../proto/hash.ts";
import { foldIds } from "../../../proto/privacy/ids.ts";
import type { Token } from "../../../proto/records.ts";

const fold = (text: string, tokens?: Token[]) => foldIds(Buffer.from(` ${text} `), 1, 1 + text.length, tokens);

describe("folding ids", () => {
  it.each([
    ["/orders/7/items/120.json", "/orders/{id}/items/{id}.json"],
    ["/u/3f2b8c1e-9d4a-4c6b-8e2f-1a2b3c4d5e6f/", "/u/{id}/"],
    ["/commit/9f86d0a", "/commit/{id}"],
    ["/order-7/01ARZ3NDEKTSV4RRFFQ69G5FAV", "/{id}/{id}"],
    ["/users/ann@example.org/ann%20lee", "/users/{id}/{id}"],
    ["/page.\x1b[2J", "/{id}"],
    ["/hosts/10.0.0.1", "/hosts/{id}"],
    ["user:42:cart", "user:{id}:cart"],
  ])("makes %s into %s", (text, folded) => {
    expect(fold(text)).toBe(folded);
  });

  it.each(["/", "/api/v1/oauth2/s3", "/apis/v1beta1/k8s", "/feed/index.html", "/.well-known/openid-configuration"])(
    "leaves %s",
    (text) => {
      expect(fold(text)).toBe(text);
    },
  );

  it("gives each id's token", () => {
    const tokens: Token[] = [];
    fold("/a/42/b/77.png", tokens);
    expect(tokens.map(({ hash }) => hash)).toEqual([hashText("42"), hashText("77")]);
  });
});
