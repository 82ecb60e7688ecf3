"""What reaches the browser of a run that a refresh follows at once, in a real Streamlit session."""

import asyncio
import sys

import pytest
from streamlit.proto.ClientState_pb2 import ClientState
from streamlit.proto.ForwardMsg_pb2 import ForwardMsg
from streamlit.runtime import Runtime, RuntimeConfig
from streamlit.runtime.app_session import AppSession
from streamlit.runtime.memory_media_file_storage import MemoryMediaFileStorage
from streamlit.runtime.memory_uploaded_file_manager import MemoryUploadedFileManager
from streamlit.runtime.script_data import ScriptData
from streamlit.runtime.scriptrunner.script_cache import ScriptCache

from monitor.board.streamlit_internals import deliver_every_run

SCRIPT = """
import streamlit as st

@st.fragment
def count():
    st.session_state["runs"] = st.session_state.get("runs", 0) + 1
    st.html(str(st.session_state["runs"]))

count()
"""


async def sent_for_a_run_and_a_refresh(script):
    uploads = MemoryUploadedFileManager("")
    Runtime(RuntimeConfig(script, MemoryMediaFileStorage(""), uploads))
    session = AppSession(ScriptData(script), uploads, ScriptCache(), None, {})
    session.request_rerun(None)
    session._scriptrunner._script_thread.join()  # The event loop is held up meanwhile.
    (fragment,) = session._fragment_storage._fragments
    session.request_rerun(ClientState(fragment_id=fragment))
    await asyncio.sleep(0)
    while session._scriptrunner:
        await asyncio.sleep(0.01)
    messages = session.flush_browser_queue()
    session.shutdown()
    drawn = [text for one in messages if (text := one.delta.new_element.html.body)]
    return drawn, [one.script_finished for one in messages if one.HasField("script_finished")]


@pytest.mark.parametrize("is_mended", [False, True])
def test_a_runs_output_and_end_are_sent_only_with_the_mend(tmp_path, monkeypatch, is_mended):
    """Once Streamlit sends them by itself, this fails and the mend can go."""
    for name in ("_clear_queue", "_create_scriptrunner"):
        monkeypatch.setattr(AppSession, name, getattr(AppSession, name))
    monkeypatch.setitem(sys.modules, "__main__", sys.modules["__main__"])  # A run replaces it.
    monkeypatch.setattr(Runtime, "_instance", None)
    if is_mended:
        deliver_every_run()
    (script := tmp_path / "app.py").write_text(SCRIPT)
    drawn, ends = asyncio.run(sent_for_a_run_and_a_refresh(str(script)))
    assert drawn == (["1", "2"] if is_mended else ["2"])
    assert (ForwardMsg.FINISHED_SUCCESSFULLY in ends) == is_mended
