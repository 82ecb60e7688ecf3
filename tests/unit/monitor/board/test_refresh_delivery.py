"""What Streamlit does with output that is still unsent when the next run begins."""

from types import SimpleNamespace

import pytest
from streamlit.proto.ForwardMsg_pb2 import ForwardMsg
from streamlit.runtime.app_session import AppSession
from streamlit.runtime.forward_msg_queue import ForwardMsgQueue

from monitor.board.streamlit_internals import deliver_every_refresh


def sent_after_the_start_of(fragment_ids):
    queue, drawn = ForwardMsgQueue(), ForwardMsg()
    drawn.delta.fragment_id, drawn.delta.new_element.html.body = "wall", "10:30"
    queue.enqueue(drawn)
    AppSession._clear_queue(SimpleNamespace(_browser_queue=queue), fragment_ids)
    return [one.delta.new_element.html.body for one in queue.flush()]


@pytest.fixture
def restored(monkeypatch):
    monkeypatch.setattr(AppSession, "_clear_queue", AppSession._clear_queue)


def test_a_refresh_is_sent_though_the_next_has_begun_but_not_once_the_page_is_redrawn(restored):
    assert sent_after_the_start_of(["wall"]) == []
    deliver_every_refresh()
    assert sent_after_the_start_of(["wall"]) == ["10:30"]
    assert sent_after_the_start_of(None) == []
