import json
from contextlib import closing

from domain.events import dump_event
from state.db.dead_letters import DeadLetter, DeadLetters
from state.db.store import Store
from tests.support.command import theatreflow
from tests.support.events import booked, event


def test_a_corrected_body_is_stored_with_nothing_about_the_patient(tmp_path, monkeypatch):
    monkeypatch.setattr("theatreflow.cli.commands.dead_letters.RESEND_TIMEOUT_S", 0)
    events = [
        booked("A", procedure="Hernia", note="Latex allergy", initials="Q.Z."),
        event("case.amended", "07:00", "A", priority=3, note="Latex allergy"),
    ]
    file, url = tmp_path / "events.json", f"sqlite:///{tmp_path / 'log.db'}"
    file.write_text(json.dumps([dump_event(one) | {"patient": "Pat Ient"} for one in events]))
    letter = DeadLetter.of("topic 0:1", b"", "general", "It was refused.", None)
    with closing(Store.open(url)) as store:
        DeadLetters(store).add(letter)
        outcome = theatreflow(
            "dead-letters", "resend", letter.id, "--body", file, "--database", url
        )
        body = DeadLetters(store).find(letter.id).body
    assert "Initials and notes are left out" in outcome.err
    assert "Hernia" in body and json.loads(body)[1]["data"] == {"priority": 3}
    assert not any(text in body for text in ("Latex", "Q.Z.", "Pat Ient"))
