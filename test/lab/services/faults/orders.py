from faults import call, serve

serve(lambda: call("stock", "stock") and call("payments", "charges"))
