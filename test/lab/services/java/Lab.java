import com.sun.net.httpserver.HttpExchange;
import com.sun.net.httpserver.HttpHandler;
import com.sun.net.httpserver.HttpServer;
import java.io.IOException;
import java.io.InputStream;
import java.io.UncheckedIOException;
import java.net.InetSocketAddress;
import java.net.URI;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.Executors;
import java.util.concurrent.ThreadLocalRandom;

/** What the Java services share. test/lab/README.md describes their settings and their log. */
final class Lab {
  static final boolean PARALLEL = System.getenv("ORDER").equals("parallel");

  /** Names the calls that a request makes, and logs each with its cause. */
  static List<URI> planCalls(HttpExchange exchange) {
    var random = ThreadLocalRandom.current();
    var calls = new ArrayList<URI>();
    for (int left = 1 + random.nextInt(Integer.parseInt(System.getenv("MAX_CALLS"))); left > 0; left--) {
      String path = String.format("/call/%016x", random.nextLong());
      System.out.print(exchange.getRequestURI().getPath() + " " + path + "\n");
      calls.add(URI.create("http://" + System.getenv("UPSTREAM") + path));
    }
    return calls;
  }

  static void get(URI call) {
    try (InputStream reply = call.toURL().openStream()) {
      reply.readAllBytes();
    } catch (IOException error) {
      throw new UncheckedIOException(error);
    }
  }

  static void answer(HttpExchange exchange) {
    try (exchange) {
      exchange.sendResponseHeaders(200, 3);
      exchange.getResponseBody().write("ok\n".getBytes());
    } catch (IOException error) {
      throw new UncheckedIOException(error);
    }
  }

  /** One dispatcher thread accepts and polls; the workers run the handler. */
  static void serve(int workers, HttpHandler handler) throws IOException {
    System.setProperty("sun.net.httpserver.nodelay", "true");
    System.setProperty("sun.net.httpserver.maxIdleConnections", "4096");
    System.setProperty("sun.net.httpserver.idleInterval", "600");
    System.setProperty("http.maxConnections", "64");
    var server = HttpServer.create(new InetSocketAddress(Integer.parseInt(System.getenv("PORT"))), 4096);
    server.createContext("/", handler);
    server.setExecutor(Executors.newFixedThreadPool(workers));
    server.start();
  }
}
