"""The HTTP routes. They read the request, call an action or the store, and shape the answer."""
