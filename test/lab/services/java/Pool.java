import java.util.ArrayList;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;

/** The workers hand their calls to a shared executor. */
public class Pool {
  static void await(Future<?> future) {
    try {
      future.get();
    } catch (InterruptedException | ExecutionException error) {
      throw new IllegalStateException(error);
    }
  }

  public static void main(String[] arguments) throws Exception {
    var pool = Executors.newFixedThreadPool(16);
    Lab.serve(32, exchange -> {
      var pending = new ArrayList<Future<?>>();
      for (var call : Lab.planCalls(exchange)) {
        Future<?> future = pool.submit(() -> Lab.get(call));
        if (Lab.PARALLEL) pending.add(future);
        else await(future);
      }
      pending.forEach(Pool::await);
      Lab.answer(exchange);
    });
  }
}
