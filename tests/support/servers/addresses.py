"""What any server needs to be reached: ports, and a certificate."""

import subprocess

from makewhole.stack.children import LOOPBACK, free_port


def certificate(folder):
    """A self-signed one for loopback, and a file with both it and its key."""
    folder.mkdir(parents=True, exist_ok=True)
    public, key = folder / "certificate.pem", folder / "key.pem"
    request = f"openssl req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN=test -addext subjectAltName=IP:{LOOPBACK}"
    subprocess.run([*request.split(), "-keyout", key, "-out", public], check=True, capture_output=True)
    key.write_text(key.read_text() + public.read_text())
    return public, key


def ports(count):
    return [free_port() for _ in range(count)]
