import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpResponse.BodyHandlers;
import java.util.concurrent.CompletableFuture;

/** No thread waits: each call, and then the reply, follows from the completion of the last. */
public class Async {
  public static void main(String[] arguments) throws Exception {
    var client = HttpClient.newBuilder().version(HttpClient.Version.HTTP_1_1).build();
    Lab.serve(4, exchange -> {
      CompletableFuture<?> done = CompletableFuture.completedFuture(null);
      for (var call : Lab.planCalls(exchange)) {
        done = done.thenCompose(last -> client.sendAsync(HttpRequest.newBuilder(call).build(), BodyHandlers.ofString()));
      }
      done.whenComplete((last, error) -> {
        if (error == null) Lab.answer(exchange);
        else exchange.close();
      });
    });
  }
}
