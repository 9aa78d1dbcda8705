"""The server's side of the planning competitions' protocol: XML messages, each ended by NUL."""

import base64
import contextlib
import socket
from collections.abc import Callable, Iterable
from typing import Self
from xml.etree import ElementTree

from drondel_dp.text import shown
from drondel_translator.rddl.writer import Fact

HOST = "127.0.0.1"

_POLL_SECONDS = 0.02
_MAX_MESSAGE_BYTES = 2**20


class SessionOver(Exception):
    """The client has gone, or must go."""


class ProtocolError(Exception):
    """The client sent what the protocol does not allow."""


class Server:
    """Serves one client on loopback. Each wait raises SessionOver once `running` is false."""

    def __init__(self, running: Callable[[], bool]) -> None:
        self._running = running
        self._listener = socket.create_server((HOST, 0))
        self._listener.settimeout(_POLL_SECONDS)
        self.port: int = self._listener.getsockname()[1]
        self._client: socket.socket | None = None
        self._received = b""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._listener.close()
        if self._client:
            self._client.close()

    def start_session(self, task: str, rounds: int, milliseconds: int) -> None:
        """Wait for the client, and give it the domain and the instance as one text."""
        self._receive("session-request")
        code = base64.b64encode(task.encode()).decode()
        self._send("session-init", task=code, num_rounds=rounds, time_allowed=milliseconds)

    def await_round(self) -> None:
        """Wait until the client has prepared, and asks for a round."""
        self._receive("round-request")

    def start_round(self, number: int, milliseconds: int) -> None:
        """Answer that request."""
        self._send("round-init", round_num=number, time_left=milliseconds)

    def turn(self, state: Iterable[Fact], reward: float, milliseconds: int) -> list[Fact]:
        """Show the state and the last reward, and return the action fluents that it sets."""
        fluents = "".join(
            f"<observed-fluent><fluent-name>{name}</fluent-name>"
            + "".join(f"<fluent-arg>{one}</fluent-arg>" for one in objects)
            + f"<fluent-value>{str(value).lower()}</fluent-value></observed-fluent>"
            for name, objects, value in state
        )
        self._send("turn", fluents, time_left=milliseconds, immediate_reward=reward)
        return [
            Fact(
                action.findtext("action-name", "").strip(),
                tuple((one.text or "").strip() for one in action.iter("action-arg")),
            )
            for action in self._receive("actions").iter("action")
            if action.findtext("action-value", "").strip() != "false"
        ]

    def end_round(self, reward: float, total: float) -> None:
        """Give the last step's reward and the round's."""
        self._send("round-end", immediate_reward=reward, round_reward=total)

    def end_session(self, total: float) -> None:
        """Give the reward of all rounds."""
        self._send("session-end", total_reward=total)

    def _connection(self) -> socket.socket:
        while self._client is None:
            self._check()
            with contextlib.suppress(TimeoutError):
                self._client, _ = self._listener.accept()
                self._client.settimeout(_POLL_SECONDS)
                self._client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self._listener.close()
        return self._client

    def _check(self) -> None:
        if not self._running():
            raise SessionOver

    def _send(self, tag: str, body: str = "", **fields: object) -> None:
        tags = {name.replace("_", "-"): value for name, value in fields.items()}
        head = "".join(f"<{name}>{value}</{name}>" for name, value in tags.items())
        data = memoryview(f"<{tag}>{head}{body}</{tag}>\0".encode())
        while data:
            try:
                data = data[self._connection().send(data) :]
            except TimeoutError:
                self._check()
            except OSError:
                raise SessionOver from None

    def _receive(self, tag: str) -> ElementTree.Element:
        while b"\0" not in self._received:
            if len(self._received) > _MAX_MESSAGE_BYTES:
                raise ProtocolError(f"sent a message of over {_MAX_MESSAGE_BYTES:,} bytes")
            self._received += self._read()
        data, _, self._received = self._received.partition(b"\0")
        try:
            message = ElementTree.fromstring(data.strip())
        except (ElementTree.ParseError, LookupError, ValueError):
            raise ProtocolError(f"sent {shown(data)}, which is not XML") from None
        if message.tag != tag:
            raise ProtocolError(f"sent {shown(message.tag)} where {tag} was due")
        return message

    def _read(self) -> bytes:
        self._check()
        try:
            data = self._connection().recv(2**16)
        except TimeoutError:
            return b""
        except OSError:
            raise SessionOver from None
        if not data:
            raise SessionOver
        return data
