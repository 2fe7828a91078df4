"""An HTTP client that outlasts a server's passing faults."""

import asyncio
import logging
from typing import Any

import aiohttp

from krillgrid.files.credentials import redact_addresses

_PASSING = {408, 429, 500, 502, 503, 504}
_PAUSES = (0.2, 1.0, 3.0, 10.0, 30.0)
_LONGEST_PAUSE = 120.0

_log = logging.getLogger(__name__)
# A server that has never answered is more likely mistyped than restarting.
_have_answered: set[object] = set()


class UnreachableError(aiohttp.ClientError, ConnectionError):
    """A server that cannot be reached. It is a ClientError, as aiohttp lets only those through unchanged."""


async def patient_client(**settings: Any) -> Any:
    """Return a session that tries again after a passing fault, for fsspec's ``get_client``."""
    return aiohttp.ClientSession(**{**settings, "middlewares": (_retry, *settings.get("middlewares", ()))})


async def _retry(request: Any, send: Any) -> Any:
    """Send a request, and repeat it after longer and longer pauses while its fault may pass."""
    server, address = request.url.origin(), redact_addresses(str(request.url))
    for pause in (*_PAUSES, None):
        asked = ""
        try:
            response = await send(request)
            _have_answered.add(server)
            if response.status == 206:
                await response.read()  # Here, a connection that breaks midway can still be tried again.
            if response.status not in _PASSING:
                return response
            fault, asked = f"HTTP {response.status}", response.headers.get("Retry-After", "")
            response.release()
        except (aiohttp.ClientConnectionError, aiohttp.ClientPayloadError) as error:
            fault = str(error) or type(error).__name__
            if isinstance(error, aiohttp.ClientConnectorError) and server not in _have_answered:
                break
        if pause is not None:
            pause = min(max(pause, int(asked) if asked.isdigit() else 0), _LONGEST_PAUSE)
            _log.info("%s failed (%s). Trying again in %.1f s.", address, fault, pause)
            await asyncio.sleep(pause)
    raise UnreachableError(f"{address} cannot be fetched ({fault}). Check the address, or try again later.")
