"""What is cached between plans never stands in for something that only looks the same."""

import datetime as dt

from domain.caching import memoize
from domain.plan import Span
from domain.values import minutes
from tests.support.days import at, day, session, site


def test_equal_moments_keep_their_own_offsets_in_json():
    utc = dt.datetime(2027, 6, 1, 8, tzinfo=dt.UTC)
    span = Span(start=utc, end=utc.astimezone(dt.timezone(dt.timedelta(hours=1))))
    assert span.model_dump(mode="json") == {
        "start": "2027-06-01T08:00:00+00:00",
        "end": "2027-06-01T09:00:00+01:00",
    }


def test_an_edited_copy_of_a_day_has_its_own_hours():
    today = day(site(1), booked_sessions=[session("OR1", "09:00", "12:00")])
    assert today.openings()["OR1"].open == at("09:00")

    cancelled = today.model_copy(update={"cancelled_sessions": (today.sessions()[0].id,)})
    larger = today.model_copy(update={"site": site(2)})

    assert cancelled.openings()["OR1"].closed
    assert list(larger.openings()) == ["OR1", "OR2"]


def test_a_caller_may_change_the_hours_that_it_is_given():
    today = day(site(1), booked_sessions=[session("OR1", "09:00", "12:00")])
    today.openings().clear()
    today.sessions().clear()
    assert (len(today.openings()), len(today.sessions())) == (1, 1)


def test_a_result_is_kept_for_one_model_and_its_latest_arguments():
    calls = []

    @memoize(2)
    def shifted(span, by):
        calls.append(by)
        return span.start + minutes(by)

    span = Span(start=at("08:00"), end=at("09:00"))
    for by in (1, 2, 1, 3, 1):
        assert shifted(span, by) == at(f"08:0{by}")
    assert calls == [1, 2, 3, 1]
    assert shifted(span.model_copy(update={"start": at("07:00")}), 1) == at("07:01")
