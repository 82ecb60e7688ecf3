from domain.values import minutes
from tests.support.days import at, bed, best, case, day, site


def units(plan):
    return {beds.unit: beds for beds in plan.beds}


def spans(stays):
    return [(stay.case, stay.start, stay.end) for stay in stays]


def test_a_case_is_expected_in_holding_then_recovery_then_its_ward():
    needs = {"holding_min": 20, "recovery_min": 45, "destination": "ward", "stay_days": 2}
    beds = units(best(day(site(1), case("A", 60, **needs))))
    assert {unit: spans(one.arrivals) for unit, one in beds.items()} == {
        "holding": [("A", at("07:40"), at("08:00"))],
        "recovery": [("A", at("09:00"), at("09:45"))],
        "ward": [("A", at("09:45"), at("09:45") + minutes(2 * 24 * 60))],
    }


def test_a_patient_in_recovery_reaches_the_icu_when_recovery_expects_to_release_them():
    times = {"in_room": "08:00", "surgery_start": "08:00", "surgery_end": "09:00"}
    done = case("A", 60, "OR1", recovery_min=30, destination="icu", out_of_room="09:00", **times)
    stays = [bed("recovery", "09:50", case="A")]
    beds = units(best(day(site(1), done, now="09:45", beds=stays)))
    assert spans(beds["recovery"].stays) == [("A", at("00:00"), at("09:50"))]
    assert beds["recovery"].arrivals == ()
    assert [stay.start for stay in beds["icu"].arrivals] == [at("09:50")]


def test_other_patients_are_counted_together_and_an_inpatient_does_not_arrive_twice():
    stays = [*[bed("ward")] * 500, bed("ward", "20:00", case="A")]
    plan = best(day(site(1), case("A", 60, destination="ward"), now="07:30", beds=stays))
    ward = units(plan)["ward"]
    assert [(stay.case, stay.beds) for stay in ward.stays] == [("A", 1), (None, 500)]
    assert (ward.occupied, ward.arrivals) == (501, ())


def test_a_patient_in_holding_leaves_it_when_their_room_takes_them():
    running = case("A", 120, "OR1", in_room="08:00", surgery_start="08:00")
    waiting, stays = case("B", 60, "OR1", holding_min=15), [bed("holding", "08:30", case="B")]
    plan = best(day(site(1), running, waiting, now="08:15", beds=stays))
    (entry,) = (one.in_room for one in plan.cases if one.id == "B")
    assert entry >= at("10:00")
    assert spans(units(plan)["holding"].stays) == [("B", at("00:00"), entry)]
