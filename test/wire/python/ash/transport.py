"""Plain HTTP with cookies. It uses no proxy, follows no redirect and repeats nothing."""

import http.client
import urllib.request
from http.cookiejar import CookieJar
from urllib.parse import urlsplit

from .errors import NoAnswer
from .messages import Answer, Request


class Transport:
    def __init__(self, base_url: str, timeout: float = 20) -> None:
        self.url = urlsplit(base_url)
        self.timeout = timeout
        self.cookies = CookieJar()

    def send(self, request: Request) -> Answer:
        # The jar works on urllib's requests. This one is never sent.
        place = urllib.request.Request(f"{self.url.scheme}://{self.url.netloc}{request.target}")
        self.cookies.add_cookie_header(place)
        headers = {**dict(place.header_items()), **request.headers}
        secure = self.url.scheme == "https"
        connect = http.client.HTTPSConnection if secure else http.client.HTTPConnection
        connection = connect(self.url.netloc, timeout=self.timeout)
        try:
            connection.request(request.method, request.target, request.body or None, headers)
            response = connection.getresponse()
            self.cookies.extract_cookies(response, place)
            received = {name.lower(): value for name, value in response.getheaders()}
            return Answer(response.status, received, response.read())
        except (OSError, http.client.HTTPException) as error:
            raise NoAnswer(str(error)) from error
        finally:
            connection.close()
