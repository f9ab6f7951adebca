from faults import call, serve

serve(lambda: call("catalog", "items") and call("orders", "orders"))
