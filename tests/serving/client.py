"""A user without a browser: Streamlit's protocol over plain HTTP and a WebSocket, on loopback."""

import http.client
import socket
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from http.cookies import SimpleCookie
from ssl import SSLContext

from streamlit.proto.BackMsg_pb2 import BackMsg
from streamlit.proto.ForwardMsg_pb2 import ForwardMsg
from websockets.sync.client import connect

PATIENCE = 60


@dataclass
class Site:
    """`name` is only ever written in headers: every connection goes to 127.0.0.1."""

    port: int
    name: str = "localhost"
    headers: dict = field(default_factory=dict)
    tls: SSLContext | None = None

    def _socket(self):
        return socket.create_connection(("127.0.0.1", self.port), PATIENCE)

    def request(self, path="/", method="GET", body=None, headers=None, read=http.client.HTTPResponse.read):
        with closing(http.client.HTTPConnection("127.0.0.1", self.port)) as connection:
            connection.sock = self.tls.wrap_socket(self._socket()) if self.tls else self._socket()
            connection.request(method, path, body, {"Host": self.name} | self.headers | (headers or {}))
            response = connection.getresponse()
            response.body = read(response)
            return response

    def websocket(self, origin=None):
        secure, host = "s" * bool(self.tls), f"{self.name}:{self.port}"
        return connect(
            f"ws{secure}://{host}/_stcore/stream",
            sock=self._socket(),
            ssl=self.tls,
            origin=origin or f"http{secure}://{host}",
            additional_headers=self.headers,
            subprotocols=["streamlit"],
            open_timeout=PATIENCE,
            max_size=None,
        )

    @contextmanager
    def tab(self):
        with self.websocket() as websocket:
            yield Tab(self, websocket).run()


class Tab:
    """On the page that `planted/sitecustomize.py` draws."""

    def __init__(self, site, websocket):
        self.site, self.websocket = site, websocket
        self.session, self.page, self.widgets, self.text = "", "", {}, ""

    def _answers(self, **message):
        self.websocket.send(BackMsg(**message).SerializeToString())
        while True:
            yield ForwardMsg.FromString(self.websocket.recv(PATIENCE))

    def _answer(self, kind, **message):
        return next(getattr(own, kind) for own in self._answers(**message) if own.HasField(kind))

    def run(self, label=None, **value):
        state, self.text = {"page_name": "hazard", "page_script_hash": self.page}, ""
        if label:
            widget, fragment = self.widgets[label]
            state |= {"widget_states": {"widgets": [{"id": widget.id, **value}]}, "fragment_id": fragment}
        for answer in self._answers(rerun_script=state):
            self.session = answer.new_session.initialize.session_id or self.session
            self.page = answer.navigation.page_script_hash or self.page
            if kind := answer.delta.new_element.WhichOneof("type"):
                element = getattr(answer.delta.new_element, kind)
                self.widgets[getattr(element, "label", kind)] = element, answer.delta.fragment_id
                self.text += getattr(element, "body", "")
            if (
                answer.HasField("script_finished")
                and answer.script_finished != answer.FINISHED_EARLY_FOR_RERUN
            ):
                break
        return self

    def click(self, label):
        return self.run(label, trigger_value=True)

    def upload(self, name, content):
        asked = {"request_id": "1", "file_names": [name], "session_id": self.session}
        urls = self._answer("file_urls_response", file_urls_request=asked).file_urls[0]
        token = SimpleCookie(self.site.request("/_stcore/health").headers["Set-Cookie"])[
            "_streamlit_xsrf"
        ].value
        head = f'--edge\r\nContent-Disposition: form-data; name="file"; filename="{name}"\r\n\r\n'
        headers = {
            "Content-Type": "multipart/form-data; boundary=edge",
            "Cookie": f"_streamlit_xsrf={token}",
            "X-Xsrftoken": token,
        }
        body = head.encode() + content + b"\r\n--edge--\r\n"
        assert self.site.request(urls.upload_url, "PUT", body, headers).status == 204
        file = {"name": name, "size": len(content), "file_id": urls.file_id, "file_urls": urls}
        return self.run("file", file_uploader_state_value={"uploaded_file_info": [file]})

    def download(self, label):
        """The server's answer, with the file's address or an error."""
        file = {"file_id": self.widgets[label][0].deferred_file_id}
        asked = {"request_id": "1", "session_id": self.session, "deferred_file": file}
        return self._answer("backend_operation_response", backend_operation_request=asked)
