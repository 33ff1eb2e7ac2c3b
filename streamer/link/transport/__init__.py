"""QUIC, sockets, keys and threads: what drives the protocol."""
