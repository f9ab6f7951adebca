import java.io.FileOutputStream;
import java.io.PrintStream;
import java.util.concurrent.ThreadLocalRandom;
import java.util.logging.Level;
import java.util.logging.Logger;

/** The workers of Workers, which log through java.util.logging, or from there through Logback. */
public class Logging {
  static final Logger LOGGER = Logger.getLogger("shop.Orders");
  static PrintStream truth;

  static String marked(String request, String words) {
    String mark = String.format("m0%016x", ThreadLocalRandom.current().nextLong());
    truth.print(request + " " + mark + "\n");
    return words + " " + mark + (System.getenv("IDS") == null ? "" : " for " + request);
  }

  public static void main(String[] arguments) throws Exception {
    System.setOut(new PrintStream(new FileOutputStream(System.getenv("TRUTH"), true)));
    truth = new PrintStream(new FileOutputStream(System.getenv("TRUTH") + ".lines", true));
    Lab.serve(16, exchange -> {
      String request = exchange.getRequestURI().getPath();
      LOGGER.info(marked(request, "taking an order"));
      var calls = Lab.planCalls(exchange);
      for (var call : calls) {
        if (call != calls.get(0)) LOGGER.info(marked(request, "asking again"));
        Lab.get(call);
      }
      if (ThreadLocalRandom.current().nextInt(10) == 0) {
        LOGGER.log(Level.SEVERE, marked(request, "out of stock"), new IllegalStateException("shelf is empty"));
      }
      LOGGER.info(marked(request, "order is ready"));
      Lab.answer(exchange);
      LOGGER.info(marked(request, "answered"));
    });
    while (true) {
      Thread.sleep(50);
      LOGGER.info(marked("none", "sweeping the cache"));
    }
  }
}
