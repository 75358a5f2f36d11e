"""The four steps. Each module has the `layout` of its step, and a `server` that brings it to life."""
