"""A proxy that puts TLS in front of a server on loopback, with a certificate from a private CA."""

import asyncio
import ssl
import threading
from concurrent.futures import Future
from contextlib import contextmanager, suppress

import trustme


@contextmanager
def tls_proxy(port, ca_file, name="127.0.0.1", **validity):
    """Gives the proxy's URL, and writes the CA's certificate to `ca_file`."""
    authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert(name, **validity).configure_cert(context)
    authority.cert_pem.write_to_path(ca_file)
    listening, done = Future(), Future()

    async def copy(reader, writer):
        with suppress(OSError):
            while data := await reader.read(1 << 16):
                writer.write(data)
                await writer.drain()
        writer.close()

    async def relay(reader, writer):
        with suppress(asyncio.CancelledError):
            replies, requests = await asyncio.open_connection("127.0.0.1", port)
            await asyncio.gather(copy(reader, requests), copy(replies, writer))

    async def serve():
        server = await asyncio.start_server(relay, "127.0.0.1", 0, ssl=context)
        listening.set_result(server.sockets[0].getsockname()[1])
        await asyncio.wrap_future(done)
        server.close()

    thread = threading.Thread(target=asyncio.run, args=(serve(),), daemon=True)
    thread.start()
    try:
        yield f"https://127.0.0.1:{listening.result(60)}"
    finally:
        done.set_result(None)
        thread.join()
