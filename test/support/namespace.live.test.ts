import { existsSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { Namespace } from "./namespace.ts";
import { describeNeeding, namespaces } from "./needs.ts";

const SERVER = "require('http').createServer((_, reply) => reply.end('hello')).listen(80)";
const CLIENT = "require('http').get('http://10.0.0.1/', (reply) => reply.pipe(process.stdout))";

describeNeeding("test hosts", [namespaces], () => {
  test("reach each other, and leave nothing behind", async () => {
    const [here, there] = [new Namespace(), new Namespace()];
    onTestFinished(() => here.destroy());
    there.connect("10.0.0.1/24", here, "10.0.0.2/24");
    const server = there.start([process.execPath, "-e", SERVER]);
    await there.waitForPort(80, server);
    expect(await here.run([process.execPath, "-e", CLIENT])).toBe("hello");

    there.destroy();
    expect((await server.exited).code).toBeNull();
    expect(existsSync(there.path)).toBe(false);
  });
});
