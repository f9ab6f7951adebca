import java.sql.Connection;
import java.sql.DriverManager;
import java.sql.SQLException;
import java.util.concurrent.ArrayBlockingQueue;
import java.util.concurrent.Executors;
import java.util.concurrent.ThreadLocalRandom;

/** The workers hand their SQL to a shared executor, which borrows a connection from a pool. */
public class Jdbc {
  static final int CONNECTIONS = 16;
  static final String UPSTREAM = System.getenv("UPSTREAM");

  /** Names its exchanges by its ports and their place on it. */
  static final class Session {
    final Connection connection;
    final String ports;
    int count;

    Session() throws SQLException {
      connection = DriverManager.getConnection("jdbc:postgresql://" + UPSTREAM + "/shop", "shop", System.getenv("SECRET"));
      var row = connection.createStatement().executeQuery("SELECT inet_client_port() || '-' || inet_server_port()");
      row.next();
      ports = row.getString(1);
    }

    void query(String request) throws SQLException {
      System.out.print(request + " /" + ports + "/" + ++count + "\n");
      try (var statement = connection.prepareStatement("SELECT pg_sleep(random() / 100) FROM orders WHERE id = ?")) {
        statement.setInt(1, 81723);
        statement.executeQuery();
      }
    }
  }

  public static void main(String[] arguments) throws Exception {
    var sessions = new ArrayBlockingQueue<Session>(CONNECTIONS);
    while (sessions.remainingCapacity() > 0) sessions.add(new Session());
    var executor = Executors.newFixedThreadPool(CONNECTIONS);
    Lab.serve(32, exchange -> {
      int most = Integer.parseInt(System.getenv("MAX_CALLS"));
      for (int left = 1 + ThreadLocalRandom.current().nextInt(most); left > 0; left--) {
        Pool.await(executor.submit(() -> {
          var session = sessions.take();
          session.query(exchange.getRequestURI().getPath());
          return sessions.add(session);
        }));
      }
      Lab.answer(exchange);
    });
  }
}
