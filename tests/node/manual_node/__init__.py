"""A node written from docs/wire.md, to show that the page is right and complete.

It imports only the standard library and msgpack. Mend the page before you mend anything here.
"""
