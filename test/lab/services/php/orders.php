<?php
// Connects to MariaDB afresh for each request, as PHP usually does, and runs one to three prepared statements.
$serverPort = (int) getenv("PORT") + 1;
$database = new mysqli("127.0.0.1", "shop", getenv("SECRET"), "shop", $serverPort);
$host = $database->query("SELECT host FROM information_schema.processlist WHERE id = CONNECTION_ID()")->fetch_column();
$clientPort = (int) explode(":", $host)[1];

$statement = $database->prepare("SELECT note, SLEEP(RAND() / 200) FROM orders WHERE id = ?");
$executions = random_int(1, (int) getenv("MAX_CALLS"));
for ($made = 0; $made < $executions; $made++) {
    $statement->execute([81723]);
    $statement->get_result()->fetch_all();
}
// The others are the first query, the prepare, the statement's close and the quit.
$exchanges = $executions + 4;

// Ports are used again, so the exchanges of each are counted in a file. Nobody else has this port just now.
$counts = fopen(getenv("TRUTH") . ".counts", "c+");
fseek($counts, 4 * $clientPort);
$before = unpack("N", str_pad(fread($counts, 4), 4, "\0"))[1];
fseek($counts, 4 * $clientPort);
fwrite($counts, pack("N", $before + $exchanges));
fclose($counts);

$name = fn (int $place) => "{$_SERVER["REQUEST_URI"]} /$clientPort-$serverPort/" . ($before + $place) . "\n";
file_put_contents(getenv("TRUTH"), implode(array_map($name, range(1, $exchanges))), FILE_APPEND);

$statement->close();
$database->close();
echo "ok\n";
