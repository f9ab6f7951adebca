/** Each worker makes its own calls. */
public class Workers {
  public static void main(String[] arguments) throws Exception {
    Lab.serve(16, exchange -> {
      Lab.planCalls(exchange).forEach(Lab::get);
      Lab.answer(exchange);
    });
  }
}
