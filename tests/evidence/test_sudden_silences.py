"""Downloads that stop before the deployments do must not kill the fish."""

from creek import DAYS, Creek, roam, then


def cut_at(creek, day):
    creek.pings = [rows[rows.day < day] for rows in creek.pings]


def test_fish_are_censored_when_a_busy_array_stops_at_once(tmp_path):
    creek = Creek(tmp_path, others=4)
    creek.fish("resting", then(roam(0, 36), (2, 0.1), ("rest", DAYS)))
    cut_at(creek, 40)
    fates = creek.judge()
    assert set(fates.fate) == {"alive"} and fates.day.between(39, 41).all()
    assert "Every receiver's rows stop at once" in str(creek.judged.warnings)


def test_an_array_that_still_hears_other_tags_has_not_stopped(tmp_path):
    creek = Creek(tmp_path, others=0)
    for number in range(4):
        creek.fish(f"lost{number}", roam(0, 40, number))
    creek.stray("A69-1601-9999", 3, *range(41, DAYS))
    fates = creek.judge()  # all four fell silent together, so they may also be away
    assert ((fates.fate == "vanished") | ((fates.day > DAYS - 1) & (fates.runner_up_probability > 0.3))).all()
    assert "rows stop" not in str(creek.judged.warnings) and "row after" not in str(creek.judged.warnings)


def test_a_quiet_array_that_stops_gets_a_warning(tmp_path):
    def warnings(last_days):
        creek = Creek(tmp_path / str(last_days), others=0)
        for number, day in enumerate(last_days):
            creek.fish(f"fish{number}", roam(0, day, number))
        creek.judge()
        return str(creek.judged.warnings)

    assert "No download has a row after 2021-02-12, though 3 fish" in warnings([36, 38, 39.9])
    assert "row after" not in warnings([10, 25, 39.9])
