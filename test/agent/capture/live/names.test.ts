import { expect, test } from "vitest";
import { groupPath, nameOfGroup } from "../../../../agent/capture/live/group-name.ts";
import { programName } from "../../../../agent/capture/live/program-name.ts";

test.each([
  ["/usr/sbin/nginx|-c|/etc/nginx.conf", "nginx"],
  ["nginx: worker process", "nginx"],
  ["php-fpm: pool www", "php-fpm"],
  ["postgres: alice shop 10.0.0.1(5000) idle", "postgres"],
  ["/usr/bin/redis-server 127.0.0.1:6379", "redis-server"],
  ["/opt/My Shop/cart|--port|80", "cart"],
  ["curl|-u|alice:secret|https://example.org", "curl"],
  ["node|--require|./tracing.js|--max-old-space-size=100|cart.js|--token|secret", "node cart.js"],
  ["node|/srv/cart/dist/index.js", "node cart/index.js"],
  ["node|server.js", "node billing/server.js"],
  ["node|.", "node billing"],
  ["node|-e|connect('secret')", "node"],
  ["/usr/bin/python3.11|-u|-X|dev|/srv/stock.py", "python stock.py"],
  ["python3|-um|http.server|8000", "python http.server"],
  ["python3|-m|shop.main", "python shop.main"],
  ["python3|-Bc|secret", "python3"],
  ["python3|/usr/bin/gunicorn|-b|localhost:http|shop.wsgi:application", "gunicorn shop.wsgi"],
  ["gunicorn: worker [shop.wsgi:application]", "gunicorn shop.wsgi"],
  ["python3|-m|uvicorn|orders:app|--port|80", "uvicorn orders"],
  ["java|-Xmx1g|-Dpassword=secret|-jar|/srv/orders-1.2.jar|--port=1", "java orders-1.2.jar"],
  ["java|-jar|app.jar", "java billing/app.jar"],
  ["java|-cp|a.jar:b.jar|com.shop.OrderService|secret", "java OrderService"],
  ["java|-cp|a.jar|com.shop.orders.Main", "java orders.Main"],
  ["java|Pool.java", "java Pool.java"],
  ["php|-S|127.0.0.1:80|router.php", "php router.php"],
  ["sh|-ec|mysql -psecret", "sh"],
  ["-bash", "bash"],
  ["", "fallback"],
])("%s is %s", (commandLine, name) => {
  expect(programName(commandLine.split("|"), "fallback", () => "/srv/billing")).toBe(name);
});

const ID = "0123456789abcdef".repeat(4);

test.each([
  ["0::/system.slice/orders.service", undefined, "orders"],
  ["0::/system.slice/system-postgresql.slice/postgresql@15\\x2dmain.service/sub", undefined, "postgresql@15-main"],
  ["1:name=systemd:/system.slice/orders.service\n0::/", undefined, "orders"],
  ["0::/system.slice/cron.service", undefined, undefined],
  ["0::/user.slice/user-0.slice/user@0.service/app.slice/terminal.scope", undefined, undefined],
  [`0::/system.slice/docker-${ID}.scope`, "web", "shop-web-1"],
  [`0::/machine.slice/libpod-${"f".repeat(64)}.scope/container`, "cart", "cart"],
  [`0::/machine.slice/libpod-${"f".repeat(64)}.scope`, "ffffffffffff", undefined],
  [`0::/kubepods.slice/pod1.slice/cri-containerd-${ID}.scope`, "cart-api-7d9f8b6c5d-x2k4p", "cart-api"],
  [`0::/kubepods/burstable/pod1/${ID}`, "kafka-0", "kafka-0"],
])("the cgroup %s with host name %s is %s", (cgroups, hostname, name) => {
  const sources = { dockerName: (id: string) => (id === ID ? "shop-web-1" : undefined), hostname: () => hostname };
  expect(nameOfGroup(groupPath(cgroups), sources)).toBe(name);
});
