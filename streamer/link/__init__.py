"""Carries coded frames from a camera to a receiver over one encrypted UDP port.

`outbound` and `inbound` are the protocol: they do no I/O and take time as an argument.
`dialer` and `listener` drive them over QUIC, each on a thread of its own.
"""
