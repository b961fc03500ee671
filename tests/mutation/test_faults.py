from mutate import ROOT, all_faults


def test_each_fault_still_has_exactly_one_place_in_the_source():
    stale = [f for f in all_faults() if (ROOT / f.file).read_text().count(f.right) != 1]
    assert stale == []
