from mutate import all_faults


def test_each_fault_still_has_exactly_one_place_in_the_source():
    assert [fault for fault in all_faults() if fault.places != 1] == []
