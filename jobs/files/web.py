"""Downloads a file over HTTP, and knows the ways of Socrata's portals, of which CDC's is one."""

import asyncio
import csv
import html
import io
import logging
import os
import re
import time
import zlib
from email.utils import mktime_tz, parsedate_tz
from pathlib import Path
from urllib.parse import unquote, unquote_plus

import aiohttp

from surgecast.jobs.errors import JobError
from surgecast.jobs.files import addresses
from surgecast.jobs.files.addresses import Url, export_path
from surgecast.regions.readers.files.text import GZIP_MARK, MAX_BYTES, read_bytes
from surgecast.storage.errors import StoreError

log = logging.getLogger("surgecast.data")

_WAITS = (1, 3)  # seconds before the second and third tries
_LONGEST_WAIT = 60  # A server that asks for more is left until the next invocation.
_TOKEN, _TOKEN_HOST = "SURGECAST_APP_TOKEN", "SURGECAST_APP_TOKEN_HOST"
_EXPLANATION_BYTES, _EXPLANATION_LETTERS = 20_000, 200

_OLD_EXPORT = re.compile(r"/api/views/(\w{4}-\w{4})/rows\.csv")
_PAGE, _PAGE_ROWS = re.compile(r"/resource/(\w{4}-\w{4})\.csv"), 1000


async def download(url: Url, to: Path, *, seconds: int) -> int:
    """Copy a file, packed as it is sent, and give its size. One over `MAX_BYTES` is left unfinished."""
    async with aiohttp.ClientSession(
        headers={"Accept-Encoding": "identity" if url.name.lower().endswith(".gz") else "gzip"},
        auto_decompress=False,  # The readers unpack it, and notice if it is cut short.
        requote_redirect_url=False,  # That would spoil a signed address.
        trust_env=True,
        middlewares=[_with_token],
        timeout=aiohttp.ClientTimeout(total=seconds + 1),  # This ends a download that has been given up.
    ) as session:
        response = await _answer(session, url)
        if response.status in (404, 410) and (old := _OLD_EXPORT.fullmatch(url.parts.path)):
            retired, url = url, _export(url, old[1], url.parts.query)
            log.warning("%s answers %d, so its replacement is tried: %s", retired, response.status, url)
            response.close()
            response = await _answer(session, url)
        async with response:
            if response.status >= 300:
                raise await _refusal(response, url)
            size = await _save(response, url, to)
    if size <= MAX_BYTES:
        _check_is_whole(url, to)
    return size


def _export(url: Url, dataset: str, query: str = "") -> Url:
    """The address of a whole dataset on the same host."""
    return Url(url.parts._replace(path=export_path(dataset), query=query).geturl())


def _token() -> str:
    return os.environ.get(_TOKEN, "").strip()


async def _with_token(
    request: aiohttp.ClientRequest, send: aiohttp.ClientHandlerType
) -> aiohttp.ClientResponse:
    """Give the app token to its own host. Each step of a redirection comes through here."""
    host = os.environ.get(_TOKEN_HOST, "").strip() or addresses.CDC
    own = Url(host if addresses.is_url(host) else f"https://{host}").parts
    port = own.port or (80 if own.scheme == "http" else 443)
    if _token() and (request.url.host, request.url.port) == (own.hostname, port):
        request.headers["X-App-Token"] = _token()
    return await send(request)


def _is_passing(status: int) -> bool:
    return status in (408, 429) or status >= 500


def _seconds_asked(response: aiohttp.ClientResponse) -> float:
    """What `Retry-After` asks for, which may be a number of seconds or a time."""
    text = response.headers.get("Retry-After", "").strip()
    if text.isdecimal():
        return float(text)
    return mktime_tz(moment) - time.time() if (moment := parsedate_tz(text)) else 0


async def _get(session: aiohttp.ClientSession, url: Url) -> aiohttp.ClientResponse:
    try:
        return await session.get(url.text)
    except (aiohttp.TooManyRedirects, aiohttp.RedirectClientError):
        raise JobError(f"cannot download {url}: its redirections lead to no file on the web") from None
    except aiohttp.InvalidURL:
        raise JobError(f"{url} is not a valid address") from None


async def _answer(session: aiohttp.ClientSession, url: Url) -> aiohttp.ClientResponse:
    """The first response that is not a passing failure, or else the last."""
    for wait in _WAITS:
        response = await _get(session, url)
        seconds = max(wait, _seconds_asked(response))
        if not _is_passing(response.status) or seconds > _LONGEST_WAIT:
            return response
        log.info("The server answers %d; trying again in %.0f s", response.status, seconds)
        response.close()
        await asyncio.sleep(seconds)
    return await _get(session, url)


async def _save(response: aiohttp.ClientResponse, url: Url, to: Path) -> int:
    if (stated := response.content_length or 0) > MAX_BYTES:
        return stated
    with to.open("wb") as copy:
        try:
            while copy.tell() <= MAX_BYTES and (piece := await response.content.readany()):
                copy.write(piece)
        except aiohttp.ClientPayloadError:
            raise StoreError(f"cannot download {url}: it broke off after {copy.tell():,} bytes", 1) from None
        return copy.tell()


async def _refusal(response: aiohttp.ClientResponse, url: Url) -> Exception:
    """The error for a response that is not the file."""
    words = _without_secrets(f"{response.reason or ''}: {await _explanation(response)}", url)
    words = " ".join("".join(each if each.isprintable() else " " for each in words).split()).strip(": ")
    message = f"cannot download {url}: the server answers {response.status} {words[:_EXPLANATION_LETTERS]}"
    if (seconds := _seconds_asked(response)) > 0:
        message += f"; it asks for a wait of {seconds:,.0f} s"
    if response.status in (401, 403, 429) and url.text.startswith(f"{addresses.CDC}/") and not _token():
        message += f"; an app token in {_TOKEN} may help"
    return StoreError(message, 1) if _is_passing(response.status) else JobError(message)


async def _explanation(response: aiohttp.ClientResponse) -> str:
    """The start of a response's text, without any markup."""
    start = b""
    try:
        while len(start) < _EXPLANATION_BYTES and (piece := await response.content.read(_EXPLANATION_BYTES)):
            start += piece
        if start.startswith(GZIP_MARK):
            start = zlib.decompressobj(wbits=31).decompress(start, _EXPLANATION_BYTES)
    except (aiohttp.ClientError, zlib.error):
        return ""
    markup = r"<(style|script)\b.*?(</\1>|$)|<[^<>]*>"
    return html.unescape(re.sub(markup, " ", start.decode(errors="replace"), flags=re.DOTALL | re.IGNORECASE))


def _without_secrets(text: str, url: Url) -> str:
    """A server may quote the request. Values of a few letters are no keys, and would spoil the text."""
    values = [pair.split("=", 1)[-1] for pair in url.parts.query.split("&")]
    given = [url.parts.password or "", *(value for value in values if len(value) > 4)]
    for secret in filter(None, [_token(), *given, *map(unquote, given)]):
        text = text.replace(secret, "***")
    return text


def _check_is_whole(url: Url, copy: Path) -> None:
    """Refuse a full page of a dataset, since nothing in it says that there is more."""
    if not (page := _PAGE.fullmatch(url.parts.path)):
        return
    limit = re.search(r"\blimit[= ]\s*(\d+)", unquote_plus(url.parts.query), re.IGNORECASE)
    lines = io.StringIO(read_bytes(copy).decode(errors="replace"), newline="")
    rows = sum(1 for row in csv.reader(lines) if row) - 1
    if rows == (int(limit[1]) if limit else _PAGE_ROWS):
        raise JobError(
            f"{url} gives one page of the data, and stopped at its limit of {rows:,} rows; use "
            f"{_export(url, page[1])}, or put $limit={max(rows * 10, 1_000_000)} in the address's query, "
            "within single quotes"
        )
