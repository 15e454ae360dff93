"""The ZeroMQ driver of the round logic: joining a run, and trading frames with neighbours."""
