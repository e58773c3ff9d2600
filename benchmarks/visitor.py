"""A visitor without a browser, who speaks Streamlit's own protocol. Thirty browsers would only measure themselves."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from typing import Any

import requests
from streamlit.proto.BackMsg_pb2 import BackMsg
from streamlit.proto.ClientState_pb2 import ClientState
from streamlit.proto.Common_pb2 import FileURLsRequest
from streamlit.proto.ForwardMsg_pb2 import ForwardMsg
from streamlit.proto.WidgetStates_pb2 import WidgetState
from websockets.asyncio.client import ClientConnection, connect


class Visitor:
    def __init__(self, address: str, socket: ClientConnection) -> None:
        self.address, self.socket = address, socket
        self.page, self.query, self.session, self._page_hash = "", "", "", ""
        self.shown: list[Any] = []  # the elements of the last finished run; a busy server drops some if another follows
        self.received = bytearray()  # the text of every run
        self.troubles: list[str] = []
        self.runs = 0
        self._drawing: list[Any] = []
        self._timer: asyncio.Task[None] | None = None
        self._upload_places: Any = None
        self._listening = asyncio.create_task(self._listen())

    async def open(self, page: str, query: str = "") -> float:
        """Seconds until the page is drawn."""
        self._page_hash = self._page_hash if page == self.page else ""
        self.page, self.query, start, runs = page, query, time.perf_counter(), self.runs
        await self._rerun()
        await self.until(lambda: self.runs > runs)
        return time.perf_counter() - start

    async def press(self, label: str) -> None:
        button = next(e.button for e in self.shown if e.button.label == label)
        await self._rerun(WidgetState(id=button.id, trigger_value=True))

    async def upload(self, name: str, content: bytes) -> None:
        widget = WidgetState(id=next(e.file_uploader.id for e in self.shown if e.file_uploader.id))
        request = BackMsg(file_urls_request=FileURLsRequest(request_id="1", file_names=[name], session_id=self.session))
        await self.socket.send(request.SerializeToString())
        await self.until(lambda: self._upload_places)
        place = self._upload_places[0]

        def send() -> None:
            with requests.Session() as web:
                web.trust_env = False
                token = {"X-Xsrftoken": str(web.get(f"{self.address}/_stcore/health").cookies["_streamlit_xsrf"])}
                web.put(
                    self.address + place.upload_url, files={name: (name, content)}, headers=token
                ).raise_for_status()

        await asyncio.to_thread(send)
        files = widget.file_uploader_state_value.uploaded_file_info
        files.add(name=name, size=len(content), file_id=place.file_id, file_urls=place)
        await self._rerun(widget)

    def says(self, text: str) -> bool:
        return any(text in element.markdown.body + element.heading.body for element in self.shown)

    def headline(self, label: str) -> str:
        return next((e.metric.body for e in self.shown if e.metric.label == label), "").replace("\\", "")

    async def until(self, holds: Callable[[], Any]) -> None:
        async with asyncio.timeout(900):
            while not holds():
                if self._listening.done():
                    raise ConnectionError("The app hung up.") from self._listening.exception()
                await asyncio.sleep(0.02)

    async def _rerun(self, *widgets: WidgetState, fragment: str = "") -> None:
        state = ClientState(page_name=self.page, query_string=self.query, fragment_id=fragment)
        state.page_script_hash, state.is_auto_rerun = self._page_hash, bool(fragment)
        state.widget_states.widgets.extend(widgets)
        await self.socket.send(BackMsg(rerun_script=state).SerializeToString())

    async def _tick(self, interval: float, fragment: str) -> None:
        while True:  # as a browser does, whether or not the last frame has come
            await asyncio.sleep(interval)
            await self._rerun(fragment=fragment)

    def leave(self) -> None:
        self._stop_timer()
        self._listening.cancel()

    def _stop_timer(self) -> None:
        if self._timer:
            self._timer.cancel()

    async def _listen(self) -> None:
        timer = None
        async for raw in self.socket:
            message = ForwardMsg.FromString(raw if isinstance(raw, bytes) else raw.encode())
            match message.WhichOneof("type"):
                case "new_session":
                    self.session, self._drawing = message.new_session.initialize.session_id, []
                    timer = None
                case "delta":
                    self._drawing.append(element := message.delta.new_element)
                    self.received += element.SerializeToString()
                    self.troubles += [element.exception.message] if element.HasField("exception") else []
                case "auto_rerun":
                    self._stop_timer()
                    timer = message.auto_rerun
                    self._timer = asyncio.create_task(self._tick(timer.interval, timer.fragment_id))
                case "navigation":
                    self._page_hash = message.navigation.page_script_hash
                case "page_info_changed":
                    self.query = message.page_info_changed.query_string
                case "file_urls_response":
                    self._upload_places = message.file_urls_response.file_urls
                case "script_finished" if message.script_finished != ForwardMsg.FINISHED_EARLY_FOR_RERUN:
                    self.shown, self.runs = self._drawing, self.runs + 1
                    if message.script_finished == ForwardMsg.FINISHED_SUCCESSFULLY and timer is None:
                        self._stop_timer()  # a run of the whole page that asked for none


@asynccontextmanager
async def visiting(address: str) -> AsyncIterator[Visitor]:
    stream = f"{address.replace('http', 'ws')}/_stcore/stream"
    async with connect(stream, max_size=None, proxy=None, open_timeout=120, ping_interval=None) as socket:
        visitor = Visitor(address, socket)
        try:
            yield visitor
        finally:
            visitor.leave()
