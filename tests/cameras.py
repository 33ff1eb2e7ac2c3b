"""What a stand-in camera may do with a connection, and the video that it may send."""

import io
from datetime import datetime
from ipaddress import ip_address

import av
import numpy as np
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from PIL import Image


def silence(peer):
    while peer.recv(4096):
        pass


def answer(status, body=b""):
    def visit(peer):
        peer.recv(4096)
        peer.sendall(f"HTTP/1.1 {status}\r\nContent-Length: {len(body)}\r\n\r\n".encode() + body)

    return visit


def still(level, kind="jpeg", **options):
    Image.new("RGB", (96, 64), (level,) * 3).save(data := io.BytesIO(), kind, **options)
    return data.getvalue()


def access_units(count, codec="libx264", **options):
    """Annex B, with a brightness of 20 + 2 * index."""
    encoder = av.CodecContext.create(codec, "w")
    encoder.width, encoder.height, encoder.pix_fmt, encoder.framerate = 96, 64, "yuv420p", 25
    encoder.options = {"tune": "zerolatency", "x265-params": "log-level=0", **options}
    encoder.thread_count, packets = 1, []
    for index in range(count):
        picture = av.VideoFrame.from_ndarray(np.full((96, 96), 20 + 2 * index, np.uint8), "yuv420p")
        picture.pts = index
        packets += encoder.encode(picture)
    return [bytes(packet) for packet in packets + encoder.encode(None)]


def write_certificate(path):
    """Self-signed, for 127.0.0.1, with its key."""
    key, name = ec.generate_private_key(ec.SECP256R1()), x509.Name.from_rfc4514_string("CN=cam")
    hosts = x509.SubjectAlternativeName([x509.IPAddress(ip_address("127.0.0.1"))])
    dates = datetime(2000, 1, 1), datetime(2200, 1, 1)
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, *dates)
    certificate = builder.add_extension(hosts, False).sign(key, hashes.SHA256())
    pem, plain = serialization.Encoding.PEM, serialization.NoEncryption()
    secret = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, plain)
    path.write_bytes(certificate.public_bytes(pem) + secret)
    return str(path)
