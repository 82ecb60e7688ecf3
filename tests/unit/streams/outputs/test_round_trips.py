"""A record system books and cancels, staff decide, and its output says what has changed."""

import functools

import pytest

from domain.output_settings import Output
from scheduler import Planner
from state.db.lookup import EventLookup
from state.db.output_queue import OutputCursors, OutputQueue
from state.db.store import Store
from streams.outputs.case_status import logged_status
from streams.outputs.site_outputs import queue_next_plan
from tests.support.events import at
from tests.support.feeds import FhirSystem, Hl7System
from tests.support.outputs import HL7, WEBHOOK

FHIR = Output(kind="fhir", url="http://127.0.0.1:9")


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    store = Store.in_folder(tmp_path_factory.mktemp("outputs"))
    yield store
    store.close()


class Hospital:
    """A record system with an output in its own format, and a ward with a webhook."""

    def __init__(self, system, output):
        self.system, self._outputs = system, {one.id: one for one in (output, WEBHOOK)}
        self._cursors, self._planner = OutputCursors(system.store, system.site.id), Planner()
        self._cursors.configure([output, WEBHOOK])

    def told(self, now):
        """Plans, and returns the types that are sent to the record system and to the ward."""
        store, site = self.system.store, self.system.site
        position = {
            "version": store.last_version(site.id) + 1,
            "through": store.last_sequence(site.id),
        }
        store.save_plan(self._planner.repair(self.system.day(now)).model_copy(update=position))
        status_of = functools.partial(logged_status, site, EventLookup(store.engine, site.id))
        queue_next_plan(self._cursors, self._outputs, True, status_of)
        self.sent = [list(self._taken(name)) for name in self._outputs]
        return [[one.type for one in each] for each in self.sent]

    def undo(self, event, time):
        self.system.staff("event.retracted", time, id=event.id)

    def _taken(self, name):
        queue = OutputQueue(self.system.store, self.system.site.id, name)
        while queued := queue.next_due(at("00:00")):
            queue.finish(queued.sequence, is_sent=True)
            yield queued.notification


@pytest.fixture(params=[(Hl7System, HL7), (FhirSystem, FHIR)], ids=["hl7", "fhir"])
def hospital(request, store):
    system, output = request.param
    return Hospital(system(store), output)


def test_an_emergency_in_an_unmapped_theatre_is_paged_but_its_booking_is_not_overwritten(hospital):
    hospital.system.says("09:00", room="4409", urgency=("STAT",), start=None)
    assert hospital.told("09:00") == [[], ["case.placed"]]
    hospital.system.staff("case.pinned", "09:01", room="OR2")
    assert hospital.told("09:01")[0] == ["case.moved"]


def test_an_emergency_on_a_ward_is_placed_and_not_moved(hospital):
    hospital.system.says("09:00", room="Ward 3", urgency=("STAT",), start=None)
    assert hospital.told("09:00") == [["case.placed"], ["case.placed"]]


@pytest.mark.parametrize(("length", "returns"), [(60, "case.returned"), (1400, "case.at_risk")])
@pytest.mark.parametrize("echoes", [False, True])
def test_staffs_cancellation_is_sent_and_so_is_its_undoing(hospital, length, returns, echoes):
    system = hospital.system
    system.says("07:00", length=length)
    hospital.told("07:00")
    cancellation = system.staff("case.cancelled", "08:00", reason="Unwell")
    assert hospital.told("08:00") == [["case.cancelled"], ["case.cancelled"]]
    [sent] = hospital.sent[0]
    assert (sent.reason, sent.place.room, sent.place.in_room) == ("Unwell", "OR1", at("15:00"))
    if echoes:
        assert system.says("08:01", length=length, status="cancelled") == []
    assert hospital.told("08:02") == [[], []]
    hospital.undo(cancellation, "08:03")
    assert hospital.told("08:03") == [["case.returned"], [returns]]
    if echoes:
        assert system.says("08:04", length=length, trigger="S12") == []
    assert hospital.told("08:05") == [[], []]


@pytest.mark.parametrize("change", [{"status": "cancelled"}, {"room": "Radiology"}])
def test_a_feeds_own_cancellation_goes_only_to_webhooks(hospital, change):
    hospital.system.says("07:00")
    hospital.told("07:00")
    hospital.system.says("08:00", **change)
    assert hospital.told("08:00") == [[], ["case.cancelled"]]
    hospital.system.says("08:10")
    assert hospital.told("08:10") == [[], ["case.returned"]]


def test_a_record_system_that_books_a_cancelled_case_again_is_not_told_so(hospital):
    system = hospital.system
    system.says("07:00")
    hospital.told("07:00")
    system.staff("case.cancelled", "08:00")
    hospital.told("08:00")
    system.says("08:01", status="cancelled")
    assert system.says("08:30", trigger="S12") == ["case.booked"]
    assert hospital.told("08:30") == [[], ["case.returned"]]


def test_a_case_that_moves_to_another_day_is_not_cancelled(hospital):
    hospital.system.says("07:00")
    hospital.told("07:00")
    hospital.system.staff("case.amended", "08:00", date="2027-03-09", booked_start="09:00")
    assert hospital.told("08:00") == [[], ["case.removed"]]
